// Requests are numbered as they are read. What was seen on disk after request N arrived is fresh enough for
// N and all before it, so one `stat` serves a batch, and a request sent after a save never gets older bytes.

let count = 0;

export function arrive(): number {
  return ++count;
}

export function latestArrival(): number {
  return count;
}
