// Unpack the data, and start the page.

import { Page } from "./page.js";
import { unpack } from "./unpack.js";

try {
  new Page(await unpack(JSON.parse(document.getElementById("data").textContent)));
  document.body.dataset.ready = "";
} catch (error) {
  const failure = document.getElementById("failure");
  failure.textContent = `The figures could not be drawn (${error.message}). They need a browser from 2023 or later.`;
  failure.hidden = false;
  throw error;
}
