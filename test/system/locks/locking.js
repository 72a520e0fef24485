import { serve } from "plexus-server";

/** A config's `locking` holds for the whole process, after its server has closed too. */
export async function useLocking(locking) {
  await (await serve({ listen: 0, locking })).close();
}
