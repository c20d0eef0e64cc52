// Parses a response body as a JSON object. An error says what the body is instead, and never quotes it.

import { decodeUtf8 } from '../common/bytes.js';
import {
  countValues,
  isJsonObject,
  type JsonObject,
  type JsonValue,
  MAX_NESTING,
  nestsTooDeep,
} from '../common/json.js';
import { mediaTypeOf } from '../common/media-type.js';
import { printable, quote, typeName } from '../common/text.js';
import type { Hint } from '../errors/advice.js';
import { UNUSABLE } from '../errors/create.js';
import type { Facts } from '../errors/discovery-error.js';
import { fault } from './faults.js';

/** The largest real document that we know has about a tenth as many values. */
const MAX_UNTRUSTED_VALUES = 10_000;

const SERVE_UTF8 = 'The server must send the document as UTF-8, or declare its real charset in Content-Type.';
const SERVE_JSON = 'The server must send the document as one JSON object.';

/** `undecoded` names a content coding that we could not decode, so the bytes may still be compressed. */
export function parseJsonObject(
  bytes: Uint8Array,
  contentType: string | undefined,
  undecoded: string | undefined,
  url: URL,
): JsonObject {
  const refuse = (what: string, hint: Hint, symptom?: Facts['symptom']) => {
    if (undecoded && decodeUtf8(bytes) === undefined) {
      what = `a body with the Content-Encoding ${quote(undecoded)}, which this runtime cannot decode`;
      hint = 'The server must use a coding that Accept-Encoding lists.';
      symptom = false;
    }
    const label = contentType ? ` (labelled ${printable(mediaTypeOf(contentType))})` : '';
    return fault('invalid_response', url, `got ${what}${label}`, {
      status: 200,
      hint,
      facts: { ...UNUSABLE.facts, symptom },
    });
  };

  const encoding = encodingOf(bytes, contentType);
  // Saving a file twice can leave a second byte-order mark behind the one that the decoder removes.
  const text = decode(bytes, encoding)?.replace(/^\uFEFF+/, '');
  if (text === undefined) {
    const isGzip = bytes[0] === 0x1f && bytes[1] === 0x8b;
    if (isGzip) throw refuse('gzip data that does not decompress or is not declared', SERVE_JSON);
    throw refuse(`bytes that cannot be decoded as ${quote(encoding)}`, SERVE_UTF8);
  }

  let value: JsonValue;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw refuse(...describeNonJson(text, String(error)));
  }
  if (!isJsonObject(value))
    throw refuse(`JSON that is ${typeName(value)}, not an object`, SERVE_JSON, 'other_format');
  if (nestsTooDeep(value)) throw refuse(`JSON nested deeper than ${MAX_NESTING} levels`, 'Check the URL.');
  return value;
}

/** Tiny values take far more memory than their bytes, so a few such documents could evict every other tenant. */
export function limitUntrustedValues(document: JsonObject, url: URL): void {
  if (countValues(document) <= MAX_UNTRUSTED_VALUES) return;
  throw fault('response_too_large', url, 'got a document of more than 10,000 JSON values', {
    ...UNUSABLE,
    hint: 'Check the URL. Documents from untrusted sources have this limit, and the server must stay under it.',
  });
}

// We believe the bytes before the declared charset. JSON starts with an ASCII character, so zero bytes at the start
// reveal UTF-16 or UTF-32 even without a byte-order mark.
function encodingOf(bytes: Uint8Array, contentType: string | undefined): string {
  const [first, second, third, fourth] = bytes;
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8';
  const isLittleEndian = second === 0 || (first === 0xff && second === 0xfe);
  if ((first === 0 && second === 0) || (isLittleEndian && third === 0 && fourth === 0)) return 'utf-32';
  if (isLittleEndian) return 'utf-16le';
  if (first === 0 || (first === 0xfe && second === 0xff)) return 'utf-16be';
  const declared = /;\s*charset\s*=\s*["']?([^\s;,"']+)/i.exec(contentType ?? '')?.[1]?.toLowerCase();
  // We decode "ascii" as UTF-8, because TextDecoder would take it for windows-1252, in which every byte is valid.
  return declared === undefined || /^(utf-?8|(us-)?ascii)$/.test(declared) ? 'utf-8' : declared;
}

function decode(bytes: Uint8Array, encoding: string): string | undefined {
  // If the body is plain ASCII, a wrong or unknown charset does no harm, so we ignore it.
  if (encoding === 'utf-8' || bytes.every((byte) => byte > 0 && byte < 0x80)) return decodeUtf8(bytes);
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    // Outside stream mode, some Node versions misread windows-1252's 0x80 to 0x9F.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

function describeNonJson(
  text: string,
  parseError: string,
): [what: string, hint: Hint, symptom?: Facts['symptom']] {
  const trimmed = text.trim();
  if (trimmed === '') return ['an empty body', SERVE_JSON];
  if (/^<\?xml|^<XRD/i.test(trimmed)) return ['XML instead of JSON', SERVE_JSON, 'other_format'];
  if (trimmed.startsWith('-----BEGIN')) return ['PEM text instead of JSON', SERVE_JSON, 'other_format'];
  if (/^eyJ[\w-]+\./.test(trimmed)) return ['a JWT instead of JSON', SERVE_JSON, 'other_format'];
  if (/^(\/[/*]|#|```)/.test(trimmed)) return ['a comment or a code fence before the JSON', SERVE_JSON];
  if (trimmed.startsWith('<')) {
    const hint = "A login page, a firewall or an app's catch-all route is answering there; check the URL.";
    return ['an HTML page instead of JSON', hint];
  }
  const symptom = trimmed.startsWith('{') && 'broken_json';
  // Outside its strings, JSON is plain ASCII. Copying from a web page or an editor can leave invisible characters
  // there, so we blank out the strings and look for one.
  const syntax = text.replace(/"[^"\\]*(\\.[^"\\]*)*"?/gs, (string) => 'x'.repeat(string.length));
  const stray = /[^\P{Z} ]|[^\P{C}\t\r\n]/u.exec(syntax)?.[0];
  if (stray) {
    const codePoint = `U+${stray.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}`;
    const name = stray === '\u00a0' ? 'a no-break space' : 'an invisible character';
    return [
      `JSON with ${name} (${codePoint}) outside its strings`,
      'Replace each with a plain space.',
      symptom,
    ];
  }
  // Not every JavaScript engine gives the error's position. Without one, we look for a trailing comma.
  const comma = syntax.search(/,\s*[\]}]/);
  const position = Number(/at position (\d+)/.exec(parseError)?.[1] ?? (comma < 0 ? undefined : comma));
  if (position >= text.trimEnd().length || parseError.includes('Unexpected end')) {
    return ['JSON that is cut off', SERVE_JSON, symptom];
  }
  const line = position >= 0 ? ` at line ${text.slice(0, position).split(/\r\n?|\n/).length}` : '';
  const hint = [SERVE_JSON, 'In a hand-written file, look for comments, trailing commas and curly quotes.'];
  return [`text that is not valid JSON${line}`, hint, symptom];
}
