import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runNode } from '../support/run.js';

const page = readFileSync('docs/getting-started.md', 'utf8');
const blocksOf = (language) =>
  [...page.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms'))].map(([, text]) => text);
// The page wraps long messages.
const unwrapped = (text) => text.trim().replace(/\s+/g, ' ');

// Ends the process if the tour opens a socket or looks up a name.
const NO_NETWORK = `data:text/javascript,
  import dns from 'node:dns';
  import net from 'node:net';
  net.Socket.prototype.connect = dns.lookup = () => process.exit(9);`;

test('the steps of the tour, as one file, print what the page shows and use no network', async () => {
  const tour = blocksOf('js').join('\n');
  const { status, stdout, stderr } = await runNode([
    '--import',
    NO_NETWORK,
    '--input-type=module',
    '--eval',
    tour,
  ]);

  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(blocksOf('text').length).toBeGreaterThan(4);
  expect(unwrapped(stdout)).toBe(unwrapped(blocksOf('text').join('')));
});
