// Reads a table as spreadsheets and PBXs save it. No error quotes the text, which holds passwords.
import { CsvError, parse } from 'csv-parse/sync';

export interface Row {
  /** The line of the file on which the row begins. */
  readonly line: number;
  readonly cells: readonly string[];
}

export interface Table {
  readonly header: Row;
  /** Without empty rows, and without the header where joined files repeat it. */
  readonly rows: readonly Row[];
}

const DELIMITERS = [',', ';', '\t', '|'];
/** How many lines are searched for the header, since a title may come before it. */
const TOP_LINES = 100;
/** Bounds the work of a file that is one endless row. */
const MAX_ROW_SIZE = 128 * 1024;

/** Undefined if no line has cells that `isHeader` accepts. */
export function readTable(
  content: string,
  isHeader: (cells: readonly string[]) => boolean,
  maxRows: number,
): Table | undefined {
  const text = content.replace(/\r(?:\r?\n)?/g, '\n');
  const top = text.split('\n', TOP_LINES);
  // Excel reads a first line such as "sep=;" as the name of the delimiter.
  const declared = /^"?sep=([^"])/i.exec(top[0] ?? '')?.[1];
  let offset = 0;
  for (const [index, line] of top.entries()) {
    const start = line.slice(0, MAX_ROW_SIZE);
    const delimiter = (declared ? [declared] : DELIMITERS).find((each) =>
      isHeader(start.split(each)),
    );
    if (delimiter) {
      // RFC 4180 §2 counts spaces as data, unless the header shows that they only align the columns.
      const trim = line.split(delimiter).some((cell) => /^ | $/.test(cell));
      const [header, ...rows] = readRows(text.slice(offset), index, { delimiter, trim }, maxRows);
      const isData = ({ cells }: Row) =>
        cells.some((cell) => cell.trim()) && cells.some((cell, at) => cell !== header?.cells[at]);
      return header && { header, rows: rows.filter(isData) };
    }
    offset += line.length + 1;
  }
  return undefined;
}

function readRows(
  text: string,
  linesAbove: number,
  dialect: { delimiter: string; trim: boolean },
  maxRows: number,
): Row[] {
  const rows: Row[] = [];
  // A spreadsheet may save a million rows of bare delimiters, which must not count as rows.
  const lines = text.split('\n').map((line) => (/[^\s,;|]/.test(line) ? line : ''));
  let linesRead = 0;
  const nextLine = () => {
    while (lines[linesRead] === '') linesRead++;
    return linesAbove + linesRead + 1;
  };
  try {
    parse(lines.join('\n'), {
      ...dialect,
      record_delimiter: '\n',
      max_record_size: MAX_ROW_SIZE,
      relax_column_count: true,
      relax_quotes: true,
      skip_empty_lines: true,
      on_record(cells: string[], info) {
        if (rows.length > maxRows) throw new Error(`a file may have ${maxRows} rows: split it`);
        rows.push({ line: nextLine(), cells: cells.map(withoutFormula) });
        linesRead = info.lines;
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const cause =
      error.code === 'CSV_MAX_RECORD_SIZE'
        ? `a row may have ${MAX_ROW_SIZE} bytes: is a quotation mark left open?`
        : 'a quotation mark is left open, or has text after it';
    throw new Error(`line ${nextLine()}: ${cause}`);
  }
  return rows;
}

/** An export writes ="0123" so that Excel keeps the leading zero. */
function withoutFormula(cell: string): string {
  return /^="(.*)"$/.exec(cell)?.[1]?.replaceAll('""', '"') ?? cell;
}
