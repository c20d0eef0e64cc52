// Connects to the first of a name's addresses that answers (RFC 8305). Node's own autoSelectFamily drops a slow
// attempt when it starts the next, and so loses a distant IPv4 address to an IPv6 one that refuses at once.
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
      // The name is not looked up a second time, so it cannot change between the check and the connection.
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
