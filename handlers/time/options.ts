import { z } from "zod";

export default z.strictObject({
  timeZone: z.string().optional().describe("The time zone to show, such as Europe/Oslo; else the system's."),
});
