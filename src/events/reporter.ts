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
/** An outage can end unseen, when a peer's response comes from the store. After this long, a failure begins a new one. */
const QUIET_MS = 180_000;
const MAX_TOPICS = 10_000;
const MAX_BYTES = 2 ** 20;
const MAX_NAMES_SHOWN = 8;
const HARMFUL_WARNINGS = ['key_dropped', 'key_weak', 'no_signing_key', 'member_dropped', 'internal_url'];

/** Something that has been logged above `debug`. */
interface Topic {
  loggedAt: number;
  /** Of an outage that has not ended: its first and its latest failure. */
  outage?: { readonly since: number; failedAt: number } | undefined;
}

export class Reporter {
  readonly #now: () => number;
  /** By the document's name for an outage, and otherwise by the message. */
  readonly #topics = new BoundedMap<Topic>(MAX_TOPICS, MAX_BYTES, (_topic, name) => 64 + name.length);

  constructor(now: () => number) {
    this.#now = now;
  }

  /** Neither member is enumerable: loggers such as pino have a `level` of their own, which ours would replace. */
  complete(event: BareEvent): DiscoveryEvent {
    const { level, message } = this.#lineFor(event);
    const isNotice = event.type === 'warning' || event.type === 'changed' || event.type === 'keys_changed';
    // A document that differs in each response would repeat its notices for every call.
    const isQuiet = isRoutine(event) || (isNotice && !this.#isDue(message, REMINDER_MS));
    const members = { level: { value: isQuiet ? 'debug' : level }, message: { value: scrubbed(message) } };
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
      // A warning about WebFinger or a resource may name the visitor.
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
      const counts = !isRoutine(event) && !isClosed(error);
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
    const topic = this.#topic(name);
    const { outage } = topic;
    if (outage && now < outage.failedAt + QUIET_MS) {
      outage.failedAt = now;
      if (!this.#isDue(name, REMINDER_MS)) return undefined;
      const message = `${name} is still unavailable after ${seconds(now - outage.since)}: ${reason}`;
      return { level: 'warn', message };
    }
    if (!this.#isDue(name, FLAPPING_MS)) return undefined;
    topic.outage = { since: now, failedAt: now };
    return { level: 'warn', message: `${name} is unavailable: ${reason}` };
  }

  #recovered(name: string): LogLine | undefined {
    const topic = this.#topics.get(name);
    if (!topic?.outage) return undefined;
    const { since, failedAt } = topic.outage;
    topic.outage = undefined;
    return info(
      `${name} is available again: the outage has ended, after ${seconds(failedAt - since)} of failures.`,
    );
  }

  /** Whether the topic has been quiet for that long. If so, it counts as logged now. */
  #isDue(name: string, quietMs: number): boolean {
    const [topic, now] = [this.#topic(name), this.#now()];
    if (now < topic.loggedAt + quietMs) return false;
    topic.loggedAt = now;
    return true;
  }

  #topic(name: string): Topic {
    return this.#topics.get(name) ?? this.#topics.put(name, { loggedAt: -Infinity });
  }

  /** For the app's store or `waitUntil`. No event tells of their recovery, so together they get a warning a minute. */
  #hookFailed({ message, cause }: Error): LogLine {
    const reason =
      cause === undefined ? '' : ` Cause: ${printable(String(propertyOf(cause, 'message') ?? cause))}`;
    return { level: this.#isDue('hooks', REMINDER_MS) ? 'warn' : 'debug', message: message + reason };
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
