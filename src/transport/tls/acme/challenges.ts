// A worker's side of a challenge. It is read from the storage when asked for, so that every replica can answer.
import type { Challenges } from "../../../site/model.js";
import { withDisk } from "../../../system/files/disk.js";
import { readWhole } from "../../../system/files/file-cache.js";
import { challengeFile, type StoredChallenge } from "./layout.js";

/** The name comes from a visitor, and becomes that of a folder. */
const NAME = /^[a-z\d][a-z\d.-]{0,252}$/;
const LARGEST = 16 * 1024;

async function pending(storage: string, name: string): Promise<Partial<StoredChallenge>> {
  if (!NAME.test(name)) return {};
  try {
    const { bytes } = await withDisk(() => readWhole(challengeFile(storage, name), LARGEST));
    return { ...JSON.parse(bytes.toString()) };
  } catch {
    return {};
  }
}

export function storedChallenges(storage: string): Challenges {
  return {
    async keyAuthorizationFor(name, token) {
      const challenge = await pending(storage, name);
      return challenge.type === "http-01" && challenge.token === token
        ? challenge.keyAuthorization
        : undefined;
    },
    certificateFor: async (name) => (await pending(storage, name)).pem,
  };
}
