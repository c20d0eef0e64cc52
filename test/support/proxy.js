// A CONNECT proxy on loopback. Whatever name it is asked for, it connects to that port on loopback.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';

/** `status` may be changed later. */
export async function startProxy({ status = 200 } = {}) {
  const tunnels = [];
  const proxy = { status, tunnels };
  const sockets = new Set();
  const server = createServer().on('connect', ({ url, headers }, socket) => {
    tunnels.push({ target: url, headers });
    sockets.add(socket.on('error', () => {}));
    if (proxy.status !== 200) return socket.end(`HTTP/1.1 ${proxy.status} No\r\n\r\n`);
    const upstream = connect(Number(url.split(':').at(-1)), '127.0.0.1', () => {
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(upstream).pipe(socket);
    });
    sockets.add(upstream.on('error', () => socket.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return Object.assign(proxy, { url: `http://127.0.0.1:${server.address().port}` });
}
