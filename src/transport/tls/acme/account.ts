import { createPrivateKey, createPublicKey } from "node:crypto";
import { dirname } from "node:path";
import { calculateJwkThumbprint, FlattenedSign, type JWK } from "jose";
import { z } from "zod";
import { makePrivateFolder } from "../../../system/files/private-folder.js";
import { seize } from "../../../system/locks/seize.js";
import { messageOf } from "../../../text/errors.js";
import { type Answer, type Authority, type Directory, locationOf } from "./authority.js";
import { newKey } from "./certificate.js";
import { AcmeError } from "./error.js";
import { accountFile } from "./layout.js";
import type { AcmeSettings } from "./settings.js";
import { StoredFile } from "./storage.js";

const accountSchema = z.looseObject({
  directory: z.string(),
  key: z.string().refine((pem) => createPrivateKey(pem).asymmetricKeyDetails?.namedCurve === "prime256v1"),
  url: z.string().optional(),
  email: z.string().optional(),
});

type StoredAccount = z.output<typeof accountSchema>;

/** A registered account's way to the authority. */
export interface Session {
  readonly directory: Directory;
  readonly thumbprint: string;
  post(url: string, payload?: object): Promise<Answer>;
}

const jwkOf = (pem: string): JWK => createPublicKey(pem).export({ format: "jwk" }) as JWK;

/** The one account at an authority, which all names and replicas share. */
export class Account {
  readonly #settings: AcmeSettings;
  readonly #authority: Authority;
  readonly #warn: (message: string) => void;
  readonly #file: StoredFile<StoredAccount>;
  #registering: Promise<StoredAccount> | undefined;

  constructor(settings: AcmeSettings, authority: Authority, warn: (message: string) => void) {
    this.#settings = settings;
    this.#authority = authority;
    this.#warn = warn;
    const path = accountFile(settings.storage, settings.directory);
    this.#file = new StoredFile(path, (text) => accountSchema.parse(JSON.parse(text)), warn);
  }

  /** Registers first, if there is no account yet. */
  async open(directory: Directory): Promise<Session> {
    const stored = this.#file.read();
    let account = stored?.url ? stored : await this.#register(directory);
    void this.updateContact();
    const thumbprint = await calculateJwkThumbprint(jwkOf(account.key));
    const post: Session["post"] = (url, payload) =>
      this.#post(directory, account, url, payload).catch(async (error) => {
        if (!(error instanceof AcmeError) || error.type !== "accountDoesNotExist") throw error;
        account = await this.#register(directory, account.url);
        return this.#post(directory, account, url, payload);
      });
    return { directory, thumbprint, post };
  }

  /** Tells the authority of a changed `email`. No order depends on it, so a failure is logged, and tried again with the next. */
  async updateContact(): Promise<void> {
    const { email } = this.#settings;
    const outdated = (): StoredAccount | undefined => {
      const account = this.#file.read();
      return account?.url && account.email !== email ? account : undefined;
    };
    try {
      if (!outdated()) return;
      const directory = await this.#authority.directory();
      await seize(this.#lock, async () => {
        const account = outdated();
        if (!account?.url) return;
        await this.#post(directory, account, account.url, { contact: this.#contact });
        await this.#file.write({ ...account, email });
      });
    } catch (error) {
      this.#warn(`the authority has not taken the changed acme.email: ${messageOf(error)}`);
    }
  }

  get #lock(): string {
    return this.#file.path.replace(/\.json$/, "");
  }

  get #contact(): string[] {
    return this.#settings.email ? [`mailto:${this.#settings.email}`] : [];
  }

  #post(directory: Directory, account: StoredAccount, url: string, payload?: object): Promise<Answer> {
    const identity = account.url ? { kid: account.url } : { jwk: jwkOf(account.key) };
    return this.#authority.post(directory, { key: createPrivateKey(account.key), identity }, url, payload);
  }

  /** `forgotten` is the URL of an account that the authority no longer knows. */
  #register(directory: Directory, forgotten?: string): Promise<StoredAccount> {
    const { email } = this.#settings;
    makePrivateFolder(dirname(this.#file.path));
    this.#registering ??= seize(this.#lock, { timeout: 90_000 }, async () => {
      const stored = this.#file.read();
      if (stored?.url && stored.url !== forgotten) return stored;
      const account = { directory: this.#settings.directory, key: stored?.key ?? newKey() };
      const externalAccountBinding = await this.#binding(directory, account.key);
      // With the key stored first, a second try finds the account of the first.
      await this.#file.write(account);
      const request = { termsOfServiceAgreed: true, contact: email && this.#contact, externalAccountBinding };
      const url = locationOf(await this.#post(directory, account, directory.newAccount, request));
      await this.#file.write({ ...account, url, email });
      return { ...account, url, email };
    }).finally(() => {
      this.#registering = undefined;
    });
    return this.#registering;
  }

  /** RFC 8555 §7.3.4. */
  async #binding({ newAccount, meta }: Directory, key: string): Promise<object | undefined> {
    const { eab } = this.#settings;
    if (!eab && meta?.externalAccountRequired) {
      const message = "the authority asks for external account binding: set acme.eab to what it gave you";
      throw new AcmeError("externalAccountRequired", message);
    }
    return (
      eab &&
      new FlattenedSign(Buffer.from(JSON.stringify(jwkOf(key))))
        .setProtectedHeader({ alg: "HS256", kid: eab.kid, url: newAccount })
        .sign(Buffer.from(eab.hmacKey, "base64url"))
    );
  }
}
