// Starts a server from Debian or conda-forge on a free loopback port, and stops it when the test ends.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { delimiter, join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { tempFolder } from '../support/run.js';

export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

function accepts(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(socket.destroy()));
    socket.on('error', () => resolve(false));
  });
}

/** Whether programs from conda-forge are on the PATH. With REQUIRE_SHARED set, as in CI, they must be. */
export function hasPrograms(...names) {
  const missing = names.filter(
    (name) => !process.env.PATH.split(delimiter).some((folder) => existsSync(join(folder, name))),
  );
  if (missing.length === 0 || process.env.REQUIRE_SHARED) return true;
  process.stderr.write(
    `Skipped: the tests that need ${missing.join(' and ')}. .ci/run shows how to install them.\n`,
  );
  return false;
}

export async function startDaemon(program, args, port, options) {
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin`, ...options?.env };
  const child = spawn(program, args, { ...options, env });
  await once(child, 'spawn').catch((cause) => {
    throw new Error(`${program} is needed; .ci/run shows how to install it.`, {
      cause,
    });
  });
  const exited = once(child, 'exit');
  const daemon = {
    output: '',
    signal: (name) => child.kill(name),
    kill: () => child.kill('SIGKILL') && exited,
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (daemon.output += chunk));
  onTestFinished(daemon.kill);

  const isUp = () => {
    if (child.exitCode !== null) throw new Error(`${program} did not start: ${daemon.output}`);
    return accepts(port);
  };
  await vi.waitUntil(isUp, { interval: 10, timeout: 60_000 });
  return daemon;
}

export function startRedisServer(port) {
  const args = ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '', '--dir', tempFolder()];
  return startDaemon('redis-server', args, port);
}
