// From bytes to a JSON object. Errors name the cause and never show the body.
import { isJsonObject, type JsonObject, type JsonValue, MAX_NESTING, nestsTooDeep } from '../common/json.js';
import { mediaTypeOf } from '../common/media-type.js';
import { printable, quote, typeName } from '../common/text.js';
import { fault } from './faults.js';

const SERVE_UTF8 = 'The server must send the document as UTF-8, or declare its real charset in Content-Type.';
const SERVE_JSON = 'The server must send the document as one JSON object.';
const utf8 = new TextDecoder('utf-8', { fatal: true });

export function parseJsonObject(bytes: Buffer, contentType: string | undefined, url: URL): JsonObject {
  const refuse = (what: string, hint: string) => {
    const label = contentType ? ` (labelled ${printable(mediaTypeOf(contentType))})` : '';
    return fault('invalid_response', url, `got ${what}${label}`, { status: 200, hint });
  };

  const encoding = encodingOf(bytes, contentType);
  const text = decode(bytes, encoding);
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
  if (!isJsonObject(value)) throw refuse(`JSON that is ${typeName(value)}, not an object`, SERVE_JSON);
  if (nestsTooDeep(value)) throw refuse(`JSON nested deeper than ${MAX_NESTING} levels`, 'Check the URL.');
  return value;
}

// The bytes outrank the label. JSON starts with ASCII, so zero bytes give UTF-16 away even without a mark.
function encodingOf(bytes: Buffer, contentType: string | undefined): string {
  const start = bytes.toString('hex', 0, 4);
  if (start.startsWith('efbbbf')) return 'utf-8';
  if (/^(fffe0000|0000|..000000)/.test(start)) return 'utf-32';
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  if (/^(feff|00)/.test(start)) return 'utf-16be';
  const declared = /;\s*charset\s*=\s*["']?([^\s;,"']+)/i.exec(contentType ?? '')?.[1]?.toLowerCase();
  // TextDecoder reads ASCII as windows-1252, which would let any byte pass.
  return declared === undefined || /^(utf-?8|(us-)?ascii)$/.test(declared) ? 'utf-8' : declared;
}

function decode(bytes: Buffer, encoding: string): string | undefined {
  try {
    // Plain ASCII needs no label, so a wrong or unknown one is harmless there.
    if (encoding === 'utf-8' || bytes.every((byte) => byte > 0 && byte < 0x80))
      return withoutMarks(utf8.decode(bytes));
    const decoder = new TextDecoder(encoding, { fatal: true });
    // Outside stream mode, some Node versions misread windows-1252's 0x80 to 0x9F.
    return withoutMarks(decoder.decode(bytes, { stream: true }) + decoder.decode());
  } catch {
    return undefined;
  }
}

// Saving a file twice can leave a second byte-order mark behind the one that the decoder removes.
function withoutMarks(text: string): string {
  return text.replace(/^\uFEFF+/, '');
}

function describeNonJson(text: string, parseError: string): [what: string, hint: string] {
  const trimmed = text.trim();
  if (trimmed === '') return ['an empty body', SERVE_JSON];
  if (/^<\?xml|^<XRD/i.test(trimmed)) return ['XML instead of JSON', SERVE_JSON];
  if (/^(\/[/*]|#|```)/.test(trimmed)) return ['a comment or a code fence before the JSON', SERVE_JSON];
  if (trimmed.startsWith('<')) {
    const hint = "A login page, a firewall or an app's catch-all route is answering there; check the URL.";
    return ['an HTML page instead of JSON', hint];
  }
  const position = Number(/at position (\d+)/.exec(parseError)?.[1]);
  if (position >= text.trimEnd().length || parseError.includes('Unexpected end')) {
    return ['JSON that is cut off', SERVE_JSON];
  }
  const line = position >= 0 ? ` at line ${text.slice(0, position).split(/\r\n?|\n/).length}` : '';
  const hint = `${SERVE_JSON} In a hand-written file, look for comments, trailing commas and curly quotes.`;
  return [`text that is not valid JSON${line}`, hint];
}
