// For --token: reads a token from standard input, refuses one as an argument, and picks what may be shown of it.
import { timeOf } from '../check/claims.js';
import { MAX_TOKEN_LENGTH, readPastedToken } from '../check/pasted-token.js';
import { masked } from '../common/text.js';
import { decodeText } from './decode.js';
import type { Terminal } from './terminal.js';

export interface Input extends AsyncIterable<Uint8Array | string> {
  readonly isTTY?: boolean;
  setRawMode?(isRaw: boolean): unknown;
}

export type TokenSummary = Record<string, string | number | string[]>;

const TIMES = ['iat', 'nbf', 'exp'];
const MAX_AUDIENCES = 16;
const [CTRL_C, CTRL_D, RETURN] = [3, 4, 13];
const JWT = /(?<![\w-])eyJ[\w-]{8,}=*\.[\w-]*=*\./;
// These arguments may hold a JWT, as a header's value or in a URL's query. Messages mask secrets in a query.
const MAY_HOLD_JWT =
  /^--(header|override)=|^--(resource|metadata-url|jwks-uri)=\S*\?|=https?:\S*\/\.well-known\//;
const OPAQUE = /^(?:(?:authorization: *)?bearer\s|ya29\.|[\da-f-]{32,}$|[a-z\d]{40,}$|[a-z\d+/]{32,}=+$)/i;

// A process list and a shell's history show arguments, and so would our own messages.
const TOKEN_AS_ARGUMENT =
  'An argument looks like a token, so it is not shown. Give the issuer as the argument, and the token on standard input: oidc-discover --token <issuer> < token.txt';

/** Call this before the flags are parsed, because the parser's errors quote the arguments. */
export function refuseJwts(args: readonly string[]): void {
  const isJwt = (text: string, index: number) =>
    JWT.test(text) && !MAY_HOLD_JWT.test(text.startsWith('--') ? text : `${args[index - 1]}=${text}`);
  if (args.some(isJwt)) throw new TypeError(TOKEN_AS_ARGUMENT);
}

export function refuseOpaqueTokens(positionals: readonly string[]): void {
  if (positionals.some((text) => isOpaque(text.trim()))) throw new TypeError(TOKEN_AS_ARGUMENT);
}

function isOpaque(text: string): boolean {
  const labels = /[:@]/.test(text) ? [] : (text.split('/')[0]?.split('.') ?? []);
  // A host name has no long label that mixes upper case, lower case and digits.
  const isRandom = (label: string) =>
    label.length >= 20 && [/[A-Z]/, /[a-z]/, /[\d_]/].every((kind) => kind.test(label));
  // Base64 has far more capitals than a host name with a path.
  const isBase64 = /^[a-z\d+/]{32,}$/i.test(text) && text.replace(/[^A-Z]/g, '').length > text.length / 5;
  return OPAQUE.test(text) || isBase64 || labels.some(isRandom);
}

/** @throws TypeError for no token, or too much text */
export async function readToken(input: Input, prompt: Terminal): Promise<string> {
  if (input.isTTY) prompt.line('Paste the token and press Enter. It is not shown.');
  const text = decodeText(await readBytes(input));
  if (readPastedToken(text).kind === 'none')
    throw new TypeError(
      '--token found no token on standard input. Pipe one in, or paste it at the prompt. If a request was to get it, that has failed.',
    );
  return text;
}

async function readBytes(input: Input): Promise<Buffer> {
  // Without raw mode, a terminal would echo the token, and cut the line at 1 or 4 KiB.
  if (input.isTTY) input.setRawMode?.(true);
  let bytes = Buffer.alloc(0);
  for await (const chunk of input) {
    bytes = Buffer.concat([bytes, Buffer.from(chunk)]);
    const isTooLong = bytes.length > MAX_TOKEN_LENGTH;
    const key = input.isTTY && [CTRL_C, CTRL_D, RETURN].find((key) => bytes.at(-1) === key);
    if (!isTooLong && !key) continue;
    if (input.isTTY) input.setRawMode?.(false);
    if (isTooLong)
      throw new TypeError('--token takes at most 64 KiB on standard input. Give the token alone.');
    return bytes.subarray(0, key === CTRL_C ? 0 : -1);
  }
  return bytes;
}

/** Picks the fields that are safe to print: `alg`, `kid`, `iss`, `aud` and the times. */
export function summarize(text: string): TokenSummary {
  const token = readPastedToken(text);
  const { alg, kid } = ('header' in token && token.header) || {};
  const { iss, aud, iat, nbf, exp } = token.kind === 'signed' ? token.claims : {};
  const summary: TokenSummary = {};
  for (const [name, value] of Object.entries({ alg, kid, iss, aud, iat, nbf, exp })) {
    if (typeof value === 'number') summary[name] = value;
    if (typeof value === 'string') summary[name] = masked(value);
    if (name === 'aud' && Array.isArray(value))
      summary[name] = value
        .filter((item) => typeof item === 'string')
        .slice(0, MAX_AUDIENCES)
        .map(masked);
  }
  return summary;
}

export function summaryRows(summary: TokenSummary): [label: string, value: string][] {
  return Object.entries(summary).map(([name, value]) => [
    name,
    TIMES.includes(name) && typeof value === 'number' ? timeOf(value) : [value].flat().join(', '),
  ]);
}
