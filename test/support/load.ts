import http from "node:http";
import { text } from "node:stream/consumers";

/** Keeps `clients` connections busy until the result is called, for a minute at most. Nothing is retried. */
export function keepBusy(url, { clients, keepAlive = true }) {
  const agent = new http.Agent({ keepAlive, maxSockets: clients });
  const outcome = { bodies: new Set(), failures: [], answered: 0 };
  let until = Date.now() + 60_000;
  const once = () => new Promise((resolve, reject) => http.get(url, { agent }, resolve).on("error", reject));
  const loops = Array.from({ length: clients }, async () => {
    while (Date.now() < until && outcome.failures.length < 1000) {
      try {
        const response = await once();
        outcome.bodies.add(`${response.statusCode} ${await text(response)}`);
        outcome.answered++;
      } catch (error) {
        outcome.failures.push(error.code);
      }
    }
  });
  return async () => {
    until = 0;
    await Promise.all(loops);
    agent.destroy();
    return outcome;
  };
}
