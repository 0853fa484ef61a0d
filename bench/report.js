/** Progress goes to standard error, results to standard output. */
export function progress(text) {
  console.error(`  … ${text}`);
}

export function number(value, digits = 0) {
  return value.toLocaleString('en', {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
}

export function printTable(rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const pad = (cell, column) => (column ? cell.padStart(widths[column]) : cell.padEnd(widths[0]));
  for (const row of rows) console.log(row.map(pad).join('  '));
}

/** Prints a figure beside its target. A miss makes the exit status 1. */
export function target(label, value, relation, bound, unit, digits = 0) {
  const isMet = relation === 'at least' ? value >= bound : value <= bound;
  if (!isMet) process.exitCode = 1;
  const show = (figure) => number(figure, digits) + unit;
  console.log(
    `${isMet ? 'met   ' : 'MISSED'} ${label}: ${show(value)} (${relation} ${show(bound)})`,
  );
}
