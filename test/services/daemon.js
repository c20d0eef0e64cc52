// Starts one of Debian's servers on a free loopback port, and stops it when the test ends.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { until } from '../support/client.js';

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

export async function startDaemon(program, args, port) {
  const child = spawn(program, args, { env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` } });
  await once(child, 'spawn').catch((cause) => {
    throw new Error(
      `${program} is needed: apt-get install redis-server nginx-light tinyproxy-bin memcached`,
      {
        cause,
      },
    );
  });
  const exited = once(child, 'exit');
  const daemon = {
    output: '',
    signal: (name) => child.kill(name),
    kill: () => child.kill('SIGKILL') && exited,
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (daemon.output += chunk));
  onTestFinished(daemon.kill);

  await until(() => {
    if (child.exitCode !== null) throw new Error(`${program} did not start: ${daemon.output}`);
    return accepts(port);
  });
  return daemon;
}
