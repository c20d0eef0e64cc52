import { escapeControls } from '../common/text.js';

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
const USUAL_WIDTH = 80;
const MAX_WIDTH = 100;
// Matches one word for wrapping. Some flags count as one word with their value, so that no line break parts them.
const WORD = /--(?:profile \w+|internal-origin http\S+|header '[^']*')\S*|\S+/g;

/** Text, or text with a style. Only this file adds control codes; any in the text are escaped. */
type Part = string | readonly [keyof typeof STYLES, string];

export interface Output {
  write(text: string): unknown;
  readonly isTTY?: boolean;
  readonly columns?: number;
}

export class Terminal {
  readonly #output: Output;
  readonly #hasColor: boolean;
  readonly #width: number;

  constructor(output: Output) {
    const { NO_COLOR, TERM, COLUMNS } = process.env;
    this.#output = output;
    this.#hasColor = output.isTTY === true && !NO_COLOR && TERM !== 'dumb';
    this.#width = Math.min(output.columns || Number(COLUMNS) || USUAL_WIDTH, MAX_WIDTH);
  }

  /** One line, however long. */
  line(...parts: Part[]): void {
    const render = (part: Part) => {
      if (typeof part === 'string') return escapeControls(part);
      const text = escapeControls(part[1]);
      return this.#hasColor ? `\x1b[${STYLES[part[0]]}m${text}\x1b[0m` : text;
    };
    this.#output.write(`${parts.map(render).join('')}\n`);
  }

  /** Wraps between words, and indents each further line as far as `lead`. A long word, such as a URL, stays whole. */
  text(lead: Part, text: string): void {
    const indent = (typeof lead === 'string' ? lead : lead[1]).length;
    const lines: string[] = [];
    for (const word of escapeControls(text).match(WORD) ?? ['']) {
      const last = lines.at(-1);
      if (last !== undefined && indent + last.length + 1 + word.length <= this.#width)
        lines[lines.length - 1] += ` ${word}`;
      else lines.push(word);
    }
    for (const [index, line] of lines.entries()) this.line(index === 0 ? lead : ' '.repeat(indent), line);
  }

  heading(title: string): void {
    this.line();
    this.line(['bold', title]);
  }

  /** `JSON.stringify` leaves C1 and bidirectional controls as they are. Escaped, they parse to the same value. */
  json(value: unknown): void {
    for (const line of JSON.stringify(value, null, 2).split('\n')) this.line(line);
  }
}
