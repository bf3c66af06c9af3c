// Printing the whole report, or one section alone.

/** The width in pixels that fits both A4 and Letter paper, at the zoom that report.css prints with. */
const PRINT_WIDTH = 918;

export function printAlone(id) {
  document.body.dataset.only = id;
  for (const section of document.querySelectorAll("main > section"))
    section.classList.toggle("alone", section.id === id);
  print();
}

/** Have the figures laid out for paper while the browser prints, given the width and the section if only one. */
export function watchPrinting(forPaper, forScreen) {
  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...folded, ...document.querySelectorAll(":is(.inputs, .more):not([open])")];
    for (const details of folded) details.open = true;
    forPaper(PRINT_WIDTH, document.body.dataset.only);
  });
  addEventListener("afterprint", () => {
    for (const details of folded.splice(0)) details.open = false;
    delete document.body.dataset.only;
    forScreen();
  });
}
