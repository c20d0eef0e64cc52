// Every event goes to the diagnostics channel and, under NODE_DEBUG, to standard error.
import type { Channel } from 'node:diagnostics_channel';
import type { Diagnostics } from '../../events/events.js';
import { builtin, envVariable } from './runtime.js';

const NAME = 'oidc-discovery-client';

let sinks: { channel: Channel; debug: ((format: string, line: string) => void) | undefined } | undefined;

function open() {
  sinks ??= {
    channel: builtin('node:diagnostics_channel').channel(NAME),
    debug: envVariable('NODE_DEBUG') ? builtin('node:util').debuglog(NAME) : undefined,
  };
  return sinks;
}

export const diagnostics: Diagnostics = {
  hasListeners: () => open().channel.hasSubscribers || open().debug !== undefined,
  publish(event) {
    const { channel, debug } = open();
    channel.publish(event);
    debug?.('%s', event.message);
  },
};
