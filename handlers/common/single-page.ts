// For handlers that answer at one address.
import { HttpError, type HttpRequest, type MountContext } from "plexus-server";

/** Leaves the paths below the mount to the rest of the site. */
export function takeMountOnly(context: MountContext): void {
  context.takeOnly((path) => path === context.mount || path === `${context.mount}/`);
}

export function allowMethods(request: HttpRequest, methods: readonly string[] = ["GET", "HEAD"]): void {
  if (methods.includes(request.method)) return;
  throw new HttpError(405, undefined, { headers: { allow: methods.join(", ") } });
}
