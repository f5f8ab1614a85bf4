// Lays other runs over one. Each of the `others` is a run's name and its view.
/* exported overlaidCharts, overlaidTables */

// The values of a `line` of the `other` chart, at the times of a `chart` and in its unit.
function resampled(line, other, chart) {
  const step = other.x[1] - other.x[0];
  const [across, up] = [chart.units[0] / other.units[0], other.units[1] / chart.units[1]];

  return chart.x.map((x) => {
    const y = line.y[Math.round((x * across - other.x[0]) / step)] ?? null;
    return y === null ? null : y * up;
  });
}

function overlaidCharts(view, others) {
  return view.charts.map((chart) => {
    const linesOf = ([run, { charts }]) => {
      const other = charts.find((own) => own.name === chart.name);
      const moved = (line) => ({ run, subject: line.label, label: `${line.label} (${run})`, y: resampled(line, other, chart) });
      return other?.lines.map(moved) ?? [];
    };

    // Bands would hide the other runs, which are drawn beneath.
    const own = others.length > 0 ? chart.lines.map((line) => ({ ...line, band: null })) : chart.lines;
    return { ...chart, lines: [...others.flatMap(linesOf), ...own] };
  });
}

function overlaidTables(view, others) {
  return view.tables.map((table) => {
    const alike = others.map(([run, { tables }]) => [run, tables.find((own) => own.title === table.title)]);

    const overlaidRow = (row) => {
      const same = alike.map(([run, other]) => [run, other, other?.rows.find((own) => own[0][0] === row[0][0])]);
      const remarks = (column) =>
        same.filter(([, , found]) => found).map(([run, other, found]) => {
          return column === 0 ? run : (found[other.columns.indexOf(table.columns[column])]?.[0] ?? "-");
        });

      return row.map(([text, number], column) => [text, number, remarks(column)]);
    };
    return { ...table, rows: table.rows.map(overlaidRow) };
  });
}
