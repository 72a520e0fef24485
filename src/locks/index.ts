export { type Lock, type SeizeOptions, seize } from "./seize.js";
