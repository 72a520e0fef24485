import { type FieldsInit, mergeFields } from "../http/fields.js";
import type { HttpRequest } from "../http/request.js";
import { stackFields } from "../http/underlay.js";
import { asServerRequest } from "./server-request.js";

/** Leaves fields for whatever answers this request in the end, an error page included. */
export function keepFields(visitor: HttpRequest, fields: FieldsInit): void {
  const request = asServerRequest(visitor);
  request.keptFields = stackFields(request.keptFields ?? {}, mergeFields(undefined, fields));
}
