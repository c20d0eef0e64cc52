// Gives each event its level and its message. outages.ts has the lines of an outage.

import { BoundedMap } from '../common/bounded-map.js';
import { propertyOf } from '../common/guards.js';
import { escapeControls, printable, quote } from '../common/text.js';
import { isClosed } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { errorForKeyCalls } from '../errors/entry-points.js';
import {
  type BareEvent,
  type DiscoveryEvent,
  type EventSubject,
  isRoutine,
  type LogLine,
  outlookIn,
  withError,
} from './events.js';
import { type LogClock, Outages, REMINDER_MS, seconds, type Topic } from './outages.js';

const MAX_TOPICS = 10_000;
const MAX_BYTES = 2 ** 20;
const MAX_NAMES_SHOWN = 8;
/**
 * Matches the part of an e-mail address before the `@`, in any script. That is either a quoted string, or everything
 * back to a space or a delimiter.
 */
const LOCAL_PART = /(?<![^\s"<>()[\],;:/=])('?)(?:"[^"]{1,64}"|[^\s"<>()[\],;:/=]+)(?:@|%40|＠)/g;
const HARMFUL_WARNINGS = ['key_dropped', 'key_weak', 'no_signing_key', 'member_dropped', 'internal_url'];

export class Reporter {
  readonly #clock: LogClock;
  readonly #outages: Outages;
  /** An outage's key is the name of its document. Any other topic's key is its message. */
  readonly #topics = new BoundedMap<Topic>(MAX_TOPICS, MAX_BYTES, (_topic, name) => 64 + name.length);

  constructor(clock: LogClock) {
    this.#clock = clock;
    this.#outages = new Outages(clock, this.#topics);
  }

  /**
   * Adds `level` and `message` to an event. Neither is enumerable, because ours would replace the `level` of a logger
   * such as pino.
   */
  complete(event: BareEvent): DiscoveryEvent {
    adviseKeyCalls(event);
    const { level, message } = this.#lineFor(event);
    const isNotice = event.type === 'warning' || event.type === 'changed' || event.type === 'keys_changed';
    // Some documents differ in every response, so we log the same notice at most once a minute.
    const isQuiet = isRoutine(event) || (isNotice && !this.#isDue(message));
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
      const isOutage = !isRoutine(event) && !isClosed(error);
      const what = event.type === 'stale' ? 'was served stale' : 'could not be fetched';
      const failure = { document: event.document, name, reason, error, outlook: outlookIn(event) };
      return (isOutage && this.#outages.failed(failure)) || debug(`${name} ${what}: ${reason}`);
    }
    if (event.type !== 'fetch') return debug(`${name} was served stale while it is refreshed.`);

    const { status, durationMs, lifetimeMs, lifetimeSource, url } = event;
    const from = event.issuer ? ` from ${printable(url)}` : '';
    const answer = `${name} got HTTP ${status}${from} in ${Math.round(durationMs)} ms`;
    if (lifetimeMs === undefined) return debug(`${answer}.`);
    return (
      (!isRoutine(event) && this.#outages.recovered(name)) ||
      debug(`${answer}, and is fresh for ${seconds(lifetimeMs)} (${lifetimeSource}).`)
    );
  }

  /** Returns true if the topic has not been logged for a minute, and then records that it is being logged now. */
  #isDue(name: string): boolean {
    const now = this.#clock.now();
    if (now < (this.#topics.get(name)?.loggedAt ?? -Infinity) + REMINDER_MS) return false;
    this.#topics.put(name, { loggedAt: now });
    return true;
  }

  /**
   * The line for a failure of the app's store or `waitUntil`. No event tells us when those recover, so we track no
   * outage. Together they get one warning a minute.
   */
  #hookFailed({ message, cause }: Error): LogLine {
    const reason =
      cause === undefined ? '' : ` Cause: ${printable(String(propertyOf(cause, 'message') ?? cause))}`;
    return { level: this.#isDue('hooks') ? 'warn' : 'debug', message: message + reason };
  }
}

/** An API that only looks up keys has never called `discover`, so its log must not advise that call. */
function adviseKeyCalls(event: BareEvent): void {
  if (!('error' in event && event.error instanceof DiscoveryError)) return;
  if (event.document === 'keys' || outlookIn(event)?.forKeys) withError(event, errorForKeyCalls(event.error));
}

const debug = (message: string): LogLine => ({ level: 'debug', message });
const info = (message: string): LogLine => ({ level: 'info', message });

const DOCUMENT_NAMES: Record<EventSubject['document'], string> = {
  metadata: 'The metadata',
  keys: 'The JWKS',
  webfinger: 'A WebFinger answer',
  resource: "A resource's metadata",
};

function nameOf({ document, issuer }: EventSubject): string {
  return DOCUMENT_NAMES[document] + (issuer ? ` of ${quote(issuer)}` : '');
}

/**
 * A WebFinger URL names a person, and a resource's URL can hold a secret. So for those we log only the code and the
 * host.
 */
function reasonOf({ issuer }: EventSubject, { message, code, status, url = '' }: DiscoveryError): string {
  return issuer
    ? message
    : `${code}${status ? ` (HTTP ${status})` : ''} at ${printable(url.split('/')[2] ?? '')}.`;
}

function names(list: readonly string[]): string {
  const shown = list.slice(0, MAX_NAMES_SHOWN).map(quote).join(', ') || 'none';
  return list.length > MAX_NAMES_SHOWN ? `${shown} and more` : shown;
}

/**
 * An error has already masked the secrets that it knows of. For a log we also remove each query and mask each e-mail
 * address, because a server may have echoed them.
 */
function scrubbed(text: string): string {
  return escapeControls(text.replace(/\?[^\s']*[^\s'.,:]/g, '').replace(LOCAL_PART, '$1***@'));
}
