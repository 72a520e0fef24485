// Requests read in one turn of the event loop are answered together after it, so that they can share a `stat`.

export interface Job {
  run(): void;
}

let waiting: Job[] = [];

function runAll(): void {
  const jobs = waiting;
  waiting = [];
  for (const job of jobs) job.run();
}

export function schedule(job: Job): void {
  if (waiting.push(job) === 1) setImmediate(runAll);
}
