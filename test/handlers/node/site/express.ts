import { createHash } from "node:crypto";
import { IncomingMessage, ServerResponse } from "node:http";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import express from "express";
import session from "express-session";
import helmet from "helmet";
import { note } from "./notes.ts";

const app = express();
app.set("env", "test");
app.use(helmet());

app.all("/who{/*rest}", (req, res) => {
  const { url, originalUrl, baseUrl, ip, protocol, secure, headers } = req;
  const real = req instanceof IncomingMessage && res instanceof ServerResponse;
  const prefix = req.headersDistinct["x-forwarded-prefix"];
  const { user } = req.plexus;
  res.json({ real, url, originalUrl, baseUrl, ip, protocol, secure, prefix, user, host: headers.host });
});
app.get("/text", (_, res) => res.send("word ".repeat(400)));
app.get("/cookies", (_, res) =>
  res
    .cookie("a", "1", { expires: new Date(0) })
    .cookie("b", "2")
    .end(),
);
app.get("/away", (req, res) => res.redirect(`${req.baseUrl}/text`));
app.use("/files", express.static(`${import.meta.dirname}/htdocs`));
app.post("/json", express.json(), (req, res) => res.json(req.body));
app.get(
  "/session",
  session({ secret: "s", resave: false, saveUninitialized: true, cookie: { secure: true } }),
);
app.get("/session", (_, res) => res.send("in"));
app.get("/throw", () => {
  throw new Error("thrown in a route");
});

app.post("/digest", async (req, res) => {
  const hash = createHash("sha256");
  for await (const chunk of req) hash.update(chunk);
  res.send(hash.digest("hex"));
});
app.post("/echo", (req, res) => req.pipe(res));
app.post("/refuse", (_, res) => res.sendStatus(403));
app.post("/accept", (req, res) => {
  let size = 0;
  req.on("data", (chunk) => (size += chunk.length)).on("end", () => note(req, size));
  res.sendStatus(202);
});
app.post("/watch", (req) => {
  req.once("data", () => note(req, "reading")).on("end", () => note(req, "end"));
  req.on("error", (error) => note(req, error.code));
});

app.get("/events", (req, res) => {
  res.on("finish", () => note(req, "finish")).on("close", () => note(req, `close ${res.writableEnded}`));
  req.on("close", () => note(req, `request closed ${req.aborted}`));
  if (req.query.end) return res.send("all");
  if (req.query.begin) res.write("first");
  note(req, "open");
});
app.get("/endless", (req, res) => {
  const chunk = Buffer.alloc(65_536);
  let written = 0;
  const write = () => {
    do written += chunk.length;
    while (res.write(chunk));
  };
  res.on("drain", write).on("close", () => note(req, written < 64 * 2 ** 20 ? "held back" : written));
  write();
});
app.get("/reused", async (_, res) => {
  const chunk = Buffer.alloc(20_000);
  for (const letter of "abcdefgh") await new Promise((written) => res.write(chunk.fill(letter), written));
  await pipeline(Readable.from(["y".repeat(100_000)]), res, { end: false });
  await pipeline(Readable.from(["z"]), res);
});
app.get("/trailers", (req, res) => {
  res.set("Trailer", "X-Sum").write("a");
  res.addTrailers({ "X-Sum": "2" });
  if (req.query.late) setImmediate(() => res.end("b"));
  else res.end("b");
});
app.get("/broken", (_, res) => res.write("half", () => res.destroy(new Error("broken halfway"))));

export default app;
