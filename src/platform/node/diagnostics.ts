// Every event goes to the diagnostics channel and, under NODE_DEBUG, to standard error.
import type { Channel } from 'node:diagnostics_channel';
import { propertyOf } from '../../common/guards.js';
import { printable } from '../../common/text.js';
import type { DiscoveryEvent } from '../../events/events.js';
import { builtin, variable } from './runtime.js';

const NAME = 'oidc-discovery-client';

let sinks: { channel: Channel; debug: ((format: string, line: string) => void) | undefined } | undefined;

export function publish(event: DiscoveryEvent): void {
  sinks ??= {
    channel: builtin('node:diagnostics_channel').channel(NAME),
    debug: variable('NODE_DEBUG') ? builtin('node:util').debuglog(NAME) : undefined,
  };
  sinks.channel.publish(event);
  sinks.debug?.('%s', lineFor(event));
}

function lineFor(event: DiscoveryEvent): string {
  const shown = Object.entries(event).flatMap(([field, value]) =>
    value === undefined || ['type', 'warning', 'error'].includes(field)
      ? []
      : `${field}=${printable(String(typeof value === 'number' ? Math.round(value) : value))}`,
  );
  // Our messages are masked already. The `error` of a `fetch` is not enumerable.
  const message = propertyOf(propertyOf(event, 'warning') ?? propertyOf(event, 'error'), 'message');
  return [event.type, ...shown, message].join(' ').trim();
}
