import { setTimeout as delay } from "node:timers/promises";
import { loadConfig } from "../config/load.js";
import type { Subject } from "../config/subject.js";
import { type Command, sendCommand } from "../listener/control.js";
import { livePid } from "../listener/pid-file.js";

const SIGNALS: Record<Command, NodeJS.Signals> = { reload: "SIGHUP", upgrade: "SIGUSR2", stop: "SIGTERM" };

/** Another user's server cannot be asked, but root can signal the process that holds its pid file. */
async function signalInstead(command: Command, subject: Subject): Promise<void> {
  const { pidFile } = loadConfig(subject, {}).config;
  const pid = pidFile && livePid(pidFile);
  if (!pid) throw new Error(`no server is running for ${subject.path}`);
  process.kill(pid, SIGNALS[command]);
  while (command === "stop" && livePid(pidFile) === pid) await delay(50);
  console.log(
    command === "stop"
      ? "stopped"
      : `sent ${SIGNALS[command]} to process ${pid}; its error log has the result`,
  );
}

export async function controlCommand(command: Command, subject: Subject): Promise<void> {
  // A server that could not use its temporary folder has said so, and takes signals.
  const outcomes = await sendCommand(command, subject.path).catch(() => []);
  if (outcomes.length === 0) return signalInstead(command, subject);
  for (const { ok, message } of outcomes) if (ok) console.log(message);
  const failures = outcomes.filter(({ ok }) => !ok).map(({ message }) => message);
  if (failures.length > 0) throw new Error(failures.join("\n"));
}
