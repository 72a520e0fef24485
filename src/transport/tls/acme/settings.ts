export type ChallengeType = "http-01" | "tls-alpn-01";

/** All that the agent needs of a config. */
export interface AcmeSettings {
  readonly names: readonly string[];
  readonly directory: string;
  /** The authorities to trust for the directory's HTTPS, in PEM form. */
  readonly ca: string | undefined;
  readonly email: string | undefined;
  readonly eab: { readonly kid: string; readonly hmacKey: string } | undefined;
  readonly storage: string;
  /** Those that the listeners can answer, the likeliest to pass first. */
  readonly challenges: readonly ChallengeType[];
  readonly user: string | number | undefined;
  readonly locking: "lockfile" | "fcntl";
}
