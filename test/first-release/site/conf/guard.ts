import { type GuardFunction, HttpError } from "plexus-server";

const guard: GuardFunction = ({ headers }) => {
  if (headers["x-token"] === undefined) throw new HttpError("unauthorized", "Send a token.");
  return headers["x-token"] === "open" && "keeper";
};

export default guard;
