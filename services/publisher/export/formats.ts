export type Cell = string | number | null;

export interface Format {
  header(columns: string[]): string;
  row(columns: string[], cells: Cell[]): string;
}

/** A spreadsheet runs text that starts with one of these as a formula. A plain negative number is safe. */
const FORMULA = /^(?:[\t\r]|\s*[=+\-@＝＋－＠])/;

function csvCell(cell: Cell): string {
  if (typeof cell !== 'string') return String(cell ?? '');
  const text = FORMULA.test(cell) && !/^-\d+(\.\d+)?$/.test(cell) ? `'${cell}` : cell;
  // Some spreadsheets split at semicolons or tabs, where a formula could start too.
  return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export const csv: Format = {
  header: (columns) => `${columns.join(',')}\n`,
  row: (_columns, cells) => `${cells.map(csvCell).join(',')}\n`,
};

export const jsonl: Format = {
  header: () => '',
  row: (columns, cells) => `{${cells.map((cell, i) => `"${columns[i]}":${JSON.stringify(cell)}`).join(',')}}\n`,
};
