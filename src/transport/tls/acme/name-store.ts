import { readdirSync } from "node:fs";
import { join } from "node:path";
import { makePrivateFolder } from "../../../system/files/private-folder.js";
import { type Certificate, parseCertificate } from "./certificate.js";
import { filesOf } from "./layout.js";
import { isPaused, renewalTime } from "./schedule.js";
import type { AcmeSettings } from "./settings.js";
import { type Advice, NO_STATE, parseState, type State } from "./state.js";
import { StoredFile } from "./storage.js";
import { followOwner } from "./storage-owner.js";

/** What the storage held for one name when it was last read. Only the holder of the name's lock writes. */
export class NameStore {
  readonly name: string;
  readonly files: ReturnType<typeof filesOf>;
  certificate: Certificate | undefined;
  state: State = NO_STATE;
  readonly #certificateFile: StoredFile<Certificate>;
  readonly #stateFile: StoredFile<State>;

  constructor({ storage, directory }: AcmeSettings, name: string, warn: (message: string) => void) {
    this.name = name;
    this.files = filesOf(storage, directory, name);
    this.#certificateFile = new StoredFile(
      this.files.certificate,
      (pem) => parseCertificate(name, pem),
      warn,
    );
    this.#stateFile = new StoredFile(this.files.state, parseState, warn);
  }

  read(): void {
    followOwner();
    makePrivateFolder(this.files.folder);
    this.certificate = this.#certificateFile.read();
    this.state = this.#stateFile.read() ?? NO_STATE;
  }

  /** The longest-lasting certificate from any authority, to serve until this one has given its own. */
  standIn(): Certificate | undefined {
    const { folder } = this.files;
    const parse = (pem: string): Certificate => parseCertificate(this.name, pem);
    return readdirSync(folder)
      .filter((file) => file.endsWith(".pem"))
      .flatMap((file) => new StoredFile(join(folder, file), parse, () => {}).read() ?? [])
      .sort((a, b) => b.notAfter - a.notAfter)[0];
  }

  get advice(): Advice | undefined {
    const { advice } = this.state;
    return advice?.id === (this.certificate?.id ?? "") ? advice : undefined;
  }

  get wantsAdvice(): boolean {
    return this.certificate !== undefined && !isPaused(this.advice?.pause);
  }

  get renewalTime(): number | undefined {
    return this.certificate && renewalTime(this.certificate, this.advice?.window);
  }

  get expiry(): string | undefined {
    return this.certificate && new Date(this.certificate.notAfter).toISOString();
  }

  isDue(now: number): boolean {
    return now >= (this.renewalTime ?? now);
  }

  async update(changes: Partial<State>): Promise<void> {
    await this.#stateFile.write({ ...this.state, ...changes });
    this.read();
  }

  async replaceCertificate(pem: string): Promise<void> {
    await this.#certificateFile.write(pem);
    this.read();
  }
}
