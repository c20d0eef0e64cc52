const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
const UNPRINTABLE = /[\p{C}\p{Zl}\p{Zp}]/gu;

/** Text, or text with a style. Only this file adds control codes; any in the text are escaped. */
type Part = string | readonly [keyof typeof STYLES, string];

export type Print = (...parts: Part[]) => void;

export function printer(stream: NodeJS.WriteStream): Print {
  const hasColor = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  const render = (part: Part) => {
    if (typeof part === 'string') return escapeControls(part);
    const text = escapeControls(part[1]);
    return hasColor ? `\x1b[${STYLES[part[0]]}m${text}\x1b[0m` : text;
  };
  return (...parts) => stream.write(`${parts.map(render).join('')}\n`);
}

/** `JSON.stringify` leaves C1 and bidirectional controls as they are. Escaped, they parse to the same value. */
export function printJson(value: unknown): void {
  const print = printer(process.stdout);
  for (const line of JSON.stringify(value, null, 2).split('\n')) print(line);
}

function escapeControls(text: string): string {
  const escapeUnit = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(UNPRINTABLE, (character) => character.split('').map(escapeUnit).join(''));
}
