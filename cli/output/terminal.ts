import { styleText } from 'node:util';
import stringWidth from 'string-width';

type Style = Parameters<typeof styleText>[0];

/** Users' text cannot move the cursor, recolour the terminal or reverse a line. */
export function printable(text: string): string {
  return text.replaceAll('\t', ' ').replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, '\ufffd');
}

export function styled(style: Style, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  return stream.isTTY && stream.hasColors() ? styleText(style, text, { validateStream: false }) : text;
}

/** Pass a long list as an array: spread into arguments, it overflows the stack. */
export function print(...lines: (string | string[])[]): void {
  process.stdout.write(
    lines
      .flat()
      .map((line) => `${line}\n`)
      .join(''),
  );
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value));
}

/** A word to the person, apart from the results. */
export function note(text: string): void {
  process.stderr.write(`${text.split('\n').map(printable).join('\n')}\n`);
}

export function fit(text: string, width: number): string {
  if (stringWidth(text) <= width) return text;
  let cut = '';
  for (const character of text) {
    if (stringWidth(cut + character) >= width) break;
    cut += character;
  }
  return `${cut}…`;
}

/** Lines of aligned columns. A column of numbers is aligned to the right. */
export function table(header: string[], rows: (string | number)[][], widest = 60): string[] {
  const cells = [header, ...rows].map((row) => row.map((cell) => fit(printable(String(cell)), widest)));
  const columns = header.map((name, column) => ({
    width: cells.reduce((width, row) => Math.max(width, stringWidth(row[column] ?? '')), 0),
    isNumeric:
      !/(^|[ _])id$/i.test(name) &&
      cells.slice(1).every((row) => /^(-?[\d,.]+( ?[%s]| ± [\d.]+)?|-?)$/.test(row[column] ?? '')),
  }));
  const lines = cells.map((row) =>
    columns
      .map(({ width, isNumeric }, column) => {
        const cell = row[column] ?? '';
        const padding = ' '.repeat(width - stringWidth(cell));
        return isNumeric ? padding + cell : cell + padding;
      })
      .join('  ')
      .trimEnd(),
  );
  return [styled('dim', lines[0]), ...lines.slice(1)];
}

export function indent(lines: string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
