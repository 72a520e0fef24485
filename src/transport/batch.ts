// Requests read in one turn of the event loop are answered together after it, so that they can share a `stat`.

export interface Job {
  run(): void;
}

/** The least time that each turn gives to newcomers. */
const NEWCOMERS_MS = 4;
/** They also get the time that they lost to other work since the last turn, up to this. */
const MOST_OWED_MS = 20;

let waiting: Job[] = [];
const newcomers: Job[] = [];
let isDue = false;
/** When the last turn ended, if it left newcomers waiting. */
let leftAt: number | undefined;

function runSoon(): void {
  if (!isDue) setImmediate(runTurn);
  isDue = true;
}

/** Newcomers get as long as the others took, so that a crowd of either kind cannot shut the other out. */
function runTurn(): void {
  const jobs = waiting;
  waiting = [];
  isDue = false;
  const start = performance.now();
  for (const job of jobs) job.run();
  const now = performance.now();
  const owed = Math.min(start - (leftAt ?? start), MOST_OWED_MS);
  const end = now + Math.max(now - start + owed, NEWCOMERS_MS);
  do newcomers.shift()?.run();
  while (newcomers.length > 0 && performance.now() < end);
  leftAt = newcomers.length > 0 ? performance.now() : undefined;
  if (newcomers.length > 0) runSoon();
}

/** A newcomer is the first request of a connection. A burst of them is spread over several turns. */
export function schedule(job: Job, isNewcomer: boolean): void {
  (isNewcomer ? newcomers : waiting).push(job);
  runSoon();
}
