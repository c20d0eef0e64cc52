import { execFileSync } from 'node:child_process';
import { against, heading, interleave, row } from './measure.js';

const [OURS, PEER] = ['oidc-discovery-client', 'openid-client'];
const newProcess = (name) => () =>
  JSON.parse(execFileSync(process.execPath, ['test/bench/first-result.js', name]));
const PARTS = ['zod/mini', 'lru-cache', 'undici/lib/dispatcher/client.js'];
const result = await interleave(
  Object.fromEntries([OURS, PEER, ...PARTS].map((name) => [name, newProcess(name)])),
  { rounds: 15, warmUp: 1 },
);
const ms = (name, part) => result(name, (sample) => sample[part]);

heading('Importing the package');
row(PEER, ms(PEER, 'import'), 'ms');
row(OURS, ms(OURS, 'import'), 'ms', `undici is ${ms(OURS, 'loadedUndici') ? 'LOADED' : 'not loaded'}`);
for (const name of PARTS) row(`${name} alone`, ms(name, 'import'), 'ms');

heading('New process to first result');
for (const name of [PEER, OURS]) {
  row(name, ms(name, 'total'), 'ms', name === OURS ? against(ms(OURS, 'total') / ms(PEER, 'total'), 2) : '');
  row('  starting Node', ms(name, 'node'), 'ms');
  row('  first call: loading HTTP code, TLS, request', ms(name, 'call'), 'ms');
}
