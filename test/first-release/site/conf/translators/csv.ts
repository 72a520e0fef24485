import { html, type Translation, type Translator } from "plexus-server";

const csv: Translator = async (text, { caption }): Promise<Translation> => {
  const rows = text.trim().split("\n").map((line) => line.split(",").map((cell) => html`<td>${cell}</td>`));
  return { title: String(caption), body: html`<table>${rows.map((cells) => html`<tr>${cells}</tr>`)}</table>` };
};

export default csv;
