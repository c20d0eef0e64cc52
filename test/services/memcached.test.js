import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { startFleet } from '../support/fleet.js';
import { freePort, startDaemon } from './daemon.js';

test('a stale window of 30 days or more is shared', async () => {
  const port = await freePort();
  await startDaemon('memcached', ['-l', '127.0.0.1', '-p', `${port}`, '-u', 'nobody'], port);
  async function ask(command) {
    const socket = connect(port, '127.0.0.1');
    let answer = '';
    socket.on('data', (chunk) => (answer += chunk)).write(`${command}\r\nquit\r\n`);
    await once(socket, 'close');
    return answer;
  }
  const store = {
    get: async (key) => /^VALUE .*\r\n(.*)\r\n/.exec(await ask(`get ${key}`))?.[1],
    set: (key, text, ttlMs) =>
      ask(`set ${key} 0 ${Math.ceil(ttlMs / 1000)} ${Buffer.byteLength(text)}\r\n${text}`),
    delete: (key) => ask(`delete ${key}`),
  };
  const { op, join } = await startFleet(store, 'max-age=60, stale-if-error=2592000');
  for (const { client } of [join(), join()]) await client.discover(op.issuer);
  expect(op.requests).toHaveLength(1);
});
