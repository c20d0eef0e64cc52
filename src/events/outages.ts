// The log lines of an outage: it has begun, it goes on, calls have begun to fail, it has ended. The person on call has
// a minute, so each line says what users get now and when that will change.

import type { BoundedMap } from '../common/bounded-map.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { EventSubject, LogLine, Outlook } from './events.js';

/** While an outage lasts, the log repeats it this often. */
export const REMINDER_MS = 60_000;
/** A provider that fails and recovers by turns gets a new first line no more often than this. */
const FLAPPING_MS = 15_000;
/** An outage can end unseen, when another process stores a good response. After this long, a failure begins a new one. */
const QUIET_MS = 180_000;
/** The last time that `Date` can print. */
const MAX_DATE_MS = 8.64e15;

/** Something that has been logged above `debug`. */
export interface Topic {
  loggedAt: number;
  outage?: Outage | undefined;
}

interface Outage {
  readonly since: number;
  failedAt: number;
  /** A line has said that calls fail. */
  areCallsFailing: boolean;
}

export interface Failure extends EventSubject {
  /** The document, as the subject of a sentence. */
  readonly name: string;
  readonly reason: string;
  readonly error: DiscoveryError;
  readonly outlook: Outlook | undefined;
}

export interface LogClock {
  now(): number;
  toWall(time: number): number;
}

export class Outages {
  readonly #clock: LogClock;
  readonly #topics: BoundedMap<Topic>;

  constructor(clock: LogClock, topics: BoundedMap<Topic>) {
    this.#clock = clock;
    this.#topics = topics;
  }

  /** The line for a failure, if one is due. */
  failed(failure: Failure): LogLine | undefined {
    const { name, reason, error, outlook } = failure;
    const now = this.#clock.now();
    const topic = this.#topics.get(name) ?? this.#topics.put(name, { loggedAt: -Infinity });
    const ongoing = topic.outage && now < topic.outage.failedAt + QUIET_MS ? topic.outage : undefined;
    if (ongoing) ongoing.failedAt = now;
    // When the whole provider is down, the lines about the JWKS say all that matters to a token.
    if (outlook?.forKeys?.isJwksFailing) return undefined;

    const areCallsFailing = !!outlook && now >= Math.max(outlook.servedUntil, lastUrlUntil(outlook));
    const haveCallsBegunToFail = areCallsFailing && ongoing?.areCallsFailing === false;
    if (!haveCallsBegunToFail && now < topic.loggedAt + (ongoing ? REMINDER_MS : FLAPPING_MS))
      return undefined;
    topic.loggedAt = now;
    topic.outage = ongoing ?? { since: now, failedAt: now, areCallsFailing };
    topic.outage.areCallsFailing ||= areCallsFailing;

    const still = ongoing ? 'still ' : '';
    const state =
      error.code === 'issuer_mismatch' ? `${still}names another issuer` : `is ${still}unavailable`;
    const heading = `${name} ${state}${ongoing ? ` after ${seconds(now - ongoing.since)}` : ''}.`;
    const lead = haveCallsBegunToFail ? `${callers(failure)} have begun to fail. ` : '';
    const effect = outlook ? ` ${this.#effect(failure, outlook, areCallsFailing)}` : '';
    return { level: 'warn', message: `${lead}${heading}${effect} Reason: ${reason}` };
  }

  /** The line that ends an outage, if one was logged. */
  recovered(name: string): LogLine | undefined {
    const topic = this.#topics.get(name);
    if (!topic?.outage) return undefined;
    const { since, failedAt } = topic.outage;
    topic.outage = undefined;
    const message = `${name} is available again: the outage has ended, after ${seconds(failedAt - since)} of failures.`;
    return { level: 'info', message };
  }

  #effect(failure: Failure, outlook: Outlook, areCallsFailing: boolean): string {
    const { servedUntil, isWithdrawn } = outlook;
    const isAboutKeys = failure.document === 'keys' || outlook.forKeys !== undefined;
    const cached = isAboutKeys ? 'keys are' : 'metadata is';
    if (areCallsFailing) {
      const remedy = isWithdrawn
        ? 'The provider has answered, so raising `cache.graceMs` is no remedy.'
        : 'To serve cached responses through such an outage, raise `cache.graceMs`.';
      return `No cached ${cached} being served, so ${callers(failure).toLowerCase()} fail. ${remedy}`;
    }

    const lastUrl = `while the last known jwks_uri answers, ${this.#until(lastUrlUntil(outlook))}`;
    if (this.#clock.now() >= servedUntil)
      return `No cached keys are being served. Tokens pass only ${lastUrl}.`;
    const served = `Cached ${cached} being served ${this.#until(servedUntil)}.`;
    return lastUrlUntil(outlook) > servedUntil ? `${served} After that, tokens pass ${lastUrl}.` : served;
  }

  /** Such as "until 2030-01-01T12:10:00Z (10 min from now)". */
  #until(time: number): string {
    const wall = this.#clock.toWall(time);
    if (!(Math.abs(wall) < MAX_DATE_MS)) return 'with no time limit';
    const date = new Date(wall).toISOString().replace(/\.\d+/, '');
    return `until ${date} (${roughly(time - this.#clock.now())} from now)`;
  }
}

export const seconds = (ms: number) => `${Math.round(ms / 1000)} s`;

function roughly(ms: number): string {
  if (ms < 120_000) return seconds(ms);
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)} min` : `${Math.round(ms / 3_600_000)} h`;
}

function lastUrlUntil({ forKeys }: Outlook): number {
  return forKeys?.lastUrlUntil ?? -Infinity;
}

function callers({ document, outlook }: Failure): string {
  return document === 'keys' || outlook?.forKeys ? 'Tokens' : 'Logins';
}
