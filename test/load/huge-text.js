// Run by huge-text.test.js under a heap cap: fills one input with hostile texts. Prints what came of each.
import { seededRandom } from '../support/random.js';
import { INPUTS } from './huge-text-inputs.js';

/** Each is escaped, masked, split or parsed somewhere. */
const PIECES = [
  "'",
  '\\',
  '"',
  '\u0085',
  '-',
  '.',
  '/',
  ' ',
  ',',
  ':@',
  '%41',
  'é',
  'a',
  '[',
  '{},',
  '?key=&',
  '.eyJhbGciOiJub25l',
  'a=b;',
];
/** Just under the limits on a header, a body and a token, where a text is read whole. */
const NEAR_LIMITS = [16_000, 250_000, 700_000];

const name = process.argv[2];
const [usualLength, hugeLength, prepare, use] = INPUTS[name];
const random = seededRandom(name);
const mixture = () => Array.from({ length: 50 }, () => PIECES[Math.floor(random() * PIECES.length)]).join('');

/** The texts that a person or a log would get. */
function wordsOf(outcome) {
  const listed = [outcome?.findings, outcome?.warnings].flat();
  return [outcome, outcome?.cause, ...listed].map((item) => item?.message).filter(Boolean);
}

const results = [];
for (const length of [10 * usualLength, ...NEAR_LIMITS.filter((near) => near < hugeLength), hugeLength]) {
  for (const piece of [...PIECES, mixture(), mixture()]) {
    const input = prepare(Buffer.alloc(length, piece).toString());
    const before = process.cpuUsage();
    const outcome = await (async () => use(input))().catch((error) => error);
    const { user, system } = process.cpuUsage(before);
    results.push({
      input: `${length} of ${JSON.stringify(piece.slice(0, 20))}`,
      // A RangeError or a SyntaxError would come from the engine, and tell the reader nothing.
      crash: /^(Range|Syntax|URI|Reference)Error$/.test(outcome?.name) ? outcome.message : undefined,
      longestMessage: Math.max(0, ...wordsOf(outcome).map((words) => words.length)),
      cpuMs: Math.round((user + system) / 1000),
      outcome: outcome?.code ?? outcome?.name ?? 'passed',
    });
  }
}
console.log(JSON.stringify(results));
