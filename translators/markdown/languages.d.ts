export const hljs: {
  highlight(code: string, options: { language: string; ignoreIllegals: boolean }): { value: string };
  getLanguage(name: string): { rawDefinition?: () => unknown } | undefined;
  listLanguages(): string[];
  registerLanguage(name: string, define: () => unknown): void;
};

export function languageOf(name: string): string;
