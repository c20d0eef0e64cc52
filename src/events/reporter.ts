// Gives each event its level and its message. This is the only place where events are put into words.

import { BoundedMap } from '../common/bounded-map.js';
import { propertyOf } from '../common/guards.js';
import { escapeControls, printable, quote } from '../common/text.js';
import { isClosed } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { type BareEvent, type DiscoveryEvent, type EventSubject, isRoutine, type LogLine } from './events.js';

/** An outage says this often that it goes on. */
const REMINDER_MS = 60_000;
/** A provider that fails and recovers by turns gets a new first line no more often than this. */
const FLAPPING_MS = 15_000;
const MAX_OUTAGES = 10_000;
const MAX_BYTES = 2 ** 20;
const MAX_NAMES_SHOWN = 8;
const HARMFUL_WARNINGS = ['key_dropped', 'key_weak', 'no_signing_key', 'member_dropped', 'internal_url'];

interface Outage {
  /** Absent once it has ended. */
  since: number | undefined;
  warnedAt: number;
}

export class Reporter {
  readonly #now: () => number;
  /** By the document's name in messages. */
  readonly #outages = new BoundedMap<Outage>(MAX_OUTAGES, MAX_BYTES, (_outage, name) => 64 + name.length);

  constructor(now: () => number) {
    this.#now = now;
  }

  /** Neither member is enumerable: loggers such as pino have a `level` of their own, which ours would replace. */
  complete(event: BareEvent): DiscoveryEvent {
    const { level, message } = this.#lineFor(event);
    const members = {
      level: { value: isRoutine(event) ? 'debug' : level },
      message: { value: scrubbed(message) },
    };
    return Object.defineProperties(event, members) as DiscoveryEvent;
  }

  #lineFor(event: BareEvent): LogLine {
    if (event.type === 'changed')
      return info(`The metadata of ${quote(event.issuer)} has changed: ${names(event.members)}.`);
    if (event.type === 'keys_changed')
      return info(
        `The keys of ${quote(event.issuer)} have changed. Added: ${names(event.added)}. Removed: ${names(event.removed)}.`,
      );

    const name = nameOf(event);
    if (event.type === 'warning') {
      const { code, message } = event.warning;
      // Any visitor can cause warnings about WebFinger and resources, and their text may name that visitor.
      if (!event.issuer) return debug(`${name} has a flaw: ${code}.`);
      return {
        level: HARMFUL_WARNINGS.includes(code) ? 'warn' : 'info',
        message: `${name} has a flaw: ${message}`,
      };
    }
    const { error } = event;
    if (error && !(error instanceof DiscoveryError)) return this.#hookFailed(error);
    if (error) {
      const reason = reasonOf(event, error);
      const counts = event.document !== 'webfinger' && !isRoutine(event) && !isClosed(error);
      const what = event.type === 'stale' ? 'was served stale' : 'could not be fetched';
      return (counts && this.#failed(name, reason)) || debug(`${name} ${what}: ${reason}`);
    }
    if (event.type !== 'fetch') return debug(`${name} was served stale while it is refreshed.`);

    const { status, durationMs, lifetimeMs, lifetimeSource, url } = event;
    const from = event.issuer ? ` from ${printable(url)}` : '';
    const answer = `${name} got HTTP ${status}${from} in ${Math.round(durationMs)} ms`;
    if (lifetimeMs === undefined) return debug(`${answer}.`);
    return (
      (!isRoutine(event) && this.#recovered(name)) ||
      debug(`${answer}, and is fresh for ${seconds(lifetimeMs)} (${lifetimeSource}).`)
    );
  }

  /** The line that begins an outage or says that it goes on, if one is due. */
  #failed(name: string, reason: string): LogLine | undefined {
    const now = this.#now();
    const outage =
      this.#outages.get(name) ?? this.#outages.put(name, { since: undefined, warnedAt: -Infinity });
    const { since } = outage;
    if (now < outage.warnedAt + (since === undefined ? FLAPPING_MS : REMINDER_MS)) return undefined;
    Object.assign(outage, { since: since ?? now, warnedAt: now });
    const state = since === undefined ? 'unavailable' : `still unavailable after ${seconds(now - since)}`;
    return { level: 'warn', message: `${name} is ${state}: ${reason}` };
  }

  #recovered(name: string): LogLine | undefined {
    const outage = this.#outages.get(name);
    if (outage?.since === undefined) return undefined;
    const lastedMs = this.#now() - outage.since;
    outage.since = undefined;
    return info(`${name} is available again: the outage has ended after ${seconds(lastedMs)}.`);
  }

  /** For the app's store or `waitUntil`. No event tells of their recovery, so together they get a warning a minute. */
  #hookFailed({ message, cause }: Error): LogLine {
    const reason =
      cause === undefined ? '' : ` Cause: ${printable(String(propertyOf(cause, 'message') ?? cause))}`;
    return { level: this.#failed('hooks', '') ? 'warn' : 'debug', message: message + reason };
  }
}

const debug = (message: string): LogLine => ({ level: 'debug', message });
const info = (message: string): LogLine => ({ level: 'info', message });
const seconds = (ms: number) => `${Math.round(ms / 1000)} s`;

function nameOf({ document, issuer }: EventSubject): string {
  if (issuer) return `The ${document === 'keys' ? 'JWKS' : 'metadata'} of ${quote(issuer)}`;
  return document === 'webfinger' ? 'A WebFinger answer' : "A resource's metadata";
}

/** The URLs of WebFinger name people, and those of a resource can hold secrets, so only their host is told. */
function reasonOf({ issuer }: EventSubject, { message, code, status, url = '' }: DiscoveryError): string {
  return issuer
    ? message
    : `${code}${status ? ` (HTTP ${status})` : ''} at ${printable(url.split('/')[2] ?? '')}.`;
}

function names(list: readonly string[]): string {
  const shown = list.slice(0, MAX_NAMES_SHOWN).map(quote).join(', ') || 'none';
  return list.length > MAX_NAMES_SHOWN ? `${shown} and more` : shown;
}

/** Errors mask the secrets that they know. A log also gets no query and no address, whatever a server has echoed. */
function scrubbed(text: string): string {
  return escapeControls(
    text.replace(/\?[^\s']*[^\s'.,:]/g, '').replace(/(?<![\w.+%-])[\w.+%-]+(@|%40)/g, '***@'),
  );
}
