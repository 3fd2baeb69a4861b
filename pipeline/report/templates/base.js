// Draw each figure when it nears the window, so that a page of hundreds opens at once.
(() => {
  const axis = {
    gridcolor: "#eceff2", linecolor: "#9aa5b1", zerolinecolor: "#cbd2d9", showline: true,
    ticks: "outside", ticklen: 3, tickcolor: "#9aa5b1", automargin: true, title: { standoff: 8 },
  };
  const template = {
    layout: {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1f2933" },
      margin: { l: 60, r: 16, t: 24, b: 48 },
      legend: { font: { size: 11 }, tracegroupgap: 0 },
      hovermode: "closest",
      hoverlabel: { namelength: -1 },
      xaxis: axis,
      yaxis: axis,
    },
  };
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  const waiting = new Set(document.querySelectorAll(".plot"));

  function draw(plot) {
    if (!waiting.delete(plot)) return;
    observer.unobserve(plot);
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
    Plotly.newPlot(plot, data, { template, ...layout }, config);
  }

  const observer = new IntersectionObserver(
    (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
    { rootMargin: "600px" },
  );
  waiting.forEach((plot) => observer.observe(plot));
  addEventListener("beforeprint", () => waiting.forEach(draw));
})();
