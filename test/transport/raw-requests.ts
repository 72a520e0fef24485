export const get = (path, more = "") => `GET ${path} HTTP/1.1\r\nHost: a\r\n${more}\r\n`;
export const CLOSE = "Connection: close\r\n";

/** The handlers of these tests put each body in brackets. */
export const bodiesIn = (text) => [...text.matchAll(/\[(.*?)\]/g)].map(([, body]) => body);
