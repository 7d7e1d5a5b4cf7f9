// The page reads well without this. It adds the period sliders, and opens the folded tables for printing.
for (const figure of document.querySelectorAll("[data-slider]")) {
  const { first, colours, choices } = JSON.parse(figure.dataset.slider);
  const slider = figure.querySelector("input");
  const dots = figure.querySelectorAll(".dots > path, .dots use");
  slider.hidden = choices.length < 2;
  slider.addEventListener("input", () => {
    figure.querySelector("output").textContent = slider.value;
    choices[slider.value - first].forEach((choice, dot) => (dots[dot].style.fill = colours.at(choice)));
  });
}

let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach((details) => (details.open = true));
});
addEventListener("afterprint", () => folded.forEach((details) => (details.open = false)));
