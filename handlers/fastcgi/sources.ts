// Which files may hold a script's source. They are told by name, in any letter case.
import { basename } from "node:path";

/** Anywhere in a name, these also cover `a.php5`, `a.phtml`, `a.php~`, `#a.php#` and `a.php.2024.gz`. */
const PHP = [".php", ".pht"];

/** PHP's other files, and the copies whose suffix has taken the place of the script's, as in `wp-config.bak`. */
const ENDINGS =
  /(?:\.(?:inc|phar|bak|backup|bkp|old|orig|rej|save|sw[op]|tmp)|[~#])[\d._-]*(?:\.(?:gz|br|bz2|xz|zst))?$/;

export function sourceTest(suffixes: readonly string[]): (path: string) => boolean {
  // Others count only as a word of their own, or `.pl` would take `jquery.plugin.js`.
  const words = suffixes.map((suffix) => new RegExp(`\\.${suffix.slice(1).replaceAll("+", "\\+")}(?![a-z])`));
  return (path) => {
    const name = basename(path).toLowerCase();
    return (
      PHP.some((mark) => name.includes(mark)) || ENDINGS.test(name) || words.some((word) => word.test(name))
    );
  };
}
