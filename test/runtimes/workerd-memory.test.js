// On workerd, a look-up can vanish with the request that began it, along with the timer that would have ended it.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { WebSocket } from 'undici';
import { expect, test } from 'vitest';
import { freePort, startDaemon } from '../services/daemon.js';
import { bundle, installed } from './installed.js';

/** The worker has no network. Its heap is read through the inspector. */
async function startWorker(conditions) {
  const [port, inspectorPort] = [await freePort(), await freePort()];
  const config = join(dirname(await bundle('abandoning-worker.js', conditions, 'esm')), 'config.capnp');
  writeFileSync(
    config,
    `using Workerd = import "/workerd/workerd.capnp";
     const config :Workerd.Config = (
       v8Flags = ["--expose-gc"],
       services = [
         (name = "main", worker = (modules = [(name = "main", esModule = embed "bundle.js")], compatibilityDate = "2025-09-01")),
         (name = "internet", network = (allow = [])),
       ],
       sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
     );`,
  );
  const args = ['serve', config, `--inspector-addr=127.0.0.1:${inspectorPort}`];
  await startDaemon(installed('@cloudflare/workerd-linux-64/bin/workerd'), args, port);
  const abandon = async (count) => (await fetch(`http://127.0.0.1:${port}/?count=${count}`)).json();

  async function heapBytes() {
    const inspector = new WebSocket(`ws://127.0.0.1:${inspectorPort}/main`);
    await once(inspector, 'open');
    inspector.send(JSON.stringify({ id: 1, method: 'Runtime.getHeapUsage' }));
    // The inspector also sends the worker's console messages.
    const { result } = await new Promise((resolve) => {
      inspector.onmessage = ({ data }) => JSON.parse(data).id === 1 && resolve(JSON.parse(data));
    });
    inspector.close();
    await once(inspector, 'close');
    return result.usedSize;
  }
  return { abandon, heapBytes };
}

test.each([
  ['the workerd build', ['workerd', 'worker', 'browser']],
  ['the web build, which has no waitUntil', ['worker', 'browser']],
])('with %s, 10,000 abandoned look-ups leave little behind', async (_name, conditions) => {
  const { abandon, heapBytes } = await startWorker(conditions);
  for (let request = 0; request < 20; request++) await abandon(500);
  // The worker's clock cannot be faked, so we wait for the look-ups to be overdue. A new one then clears them away.
  let lookUps = 10_000;
  async function heapMiB() {
    lookUps++;
    await abandon(1);
    await abandon(0);
    return (await heapBytes()) / 2 ** 20;
  }
  await expect.poll(heapMiB, { interval: 1000, timeout: 90_000 }).toBeLessThan(8);
  // So many look-ups stall the worker. One that times out in a stall starts over, but only once.
  expect((await abandon(0)).fetches).toBeLessThanOrEqual(2 * lookUps);
});
