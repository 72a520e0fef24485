import { HttpError } from "plexus-server";

export default (request) => {
  if (request.rest === "/refused") throw new HttpError(418, "No coffee.");
  return new Promise(() => {});
};
