// Connects to whichever of a host's addresses answers first ("Happy Eyeballs", RFC 8305). We cannot use Node's
// autoSelectFamily, because it abandons a slow attempt when it starts the next. It therefore fails if the IPv4 address
// is far away and the IPv6 address refuses at once.
import type { Socket } from 'node:net';
import type { Deadline } from '../../http/deadline.js';
import { builtin } from './runtime.js';

const HEAD_START_MS = 250;
const MAX_ADDRESSES = 8;

export function dial(addresses: readonly string[], port: number, deadline: Deadline): Promise<Socket> {
  const queue = alternateFamilies(addresses).slice(0, MAX_ADDRESSES);
  const attempts = new Map<Socket, string>();
  const faults: Error[] = [];
  let timer: NodeJS.Timeout | undefined;

  return new Promise((resolve, reject) => {
    const stop = () => {
      clearTimeout(timer);
      stopListening();
      deadline.progress = undefined;
      for (const socket of attempts.keys()) socket.destroy();
      attempts.clear();
    };
    const fail = () => {
      stop();
      reject(faults.length === 1 ? faults[0] : new AggregateError(faults, 'No address answered.'));
    };
    const tryNext = () => {
      clearTimeout(timer);
      const host = queue.shift();
      if (host === undefined) return attempts.size === 0 ? fail() : undefined;
      // We connect to the address and not to the name, so DNS cannot give another answer after the SSRF guard's check.
      const socket = builtin('node:net').connect({ host, port, noDelay: true });
      attempts.set(socket, host);
      socket.on('error', (error) => {
        if (!attempts.delete(socket)) return;
        faults.push(error);
        tryNext();
      });
      socket.once('connect', () => {
        attempts.delete(socket);
        stop();
        resolve(socket);
      });
      if (queue.length > 0) timer = setTimeout(tryNext, HEAD_START_MS);
    };

    deadline.throwIfEnded();
    const stopListening = deadline.onEnd(fail);
    deadline.progress = () =>
      [
        ...faults.map(({ message }) => message),
        ...[...attempts.values()].map((host) => `${host} did not answer`),
      ].join('; ');
    tryNext();
  });
}

function alternateFamilies(addresses: readonly string[]): string[] {
  const isPreferred = (address: string) => address.includes(':') === addresses[0]?.includes(':');
  const others = addresses.filter((address) => !isPreferred(address));
  return [
    ...addresses.filter(isPreferred).flatMap((address) => [address, ...others.splice(0, 1)]),
    ...others,
  ];
}
