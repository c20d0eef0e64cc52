import type { DiscoveryError, DiscoveryWarning } from '../errors/discovery-error.js';

/** The rule that set a response's TTL. */
export type LifetimeSource =
  'max-age' | 'expires' | 'default' | 'no-store' | 'no-cache' | 'vary' | 'redirect' | 'min-ttl' | 'max-ttl';

/** Which document an event is about. */
export interface EventSubject {
  readonly document: 'metadata' | 'keys' | 'webfinger' | 'resource';
  /** The issuer as you asked for it. Only events about metadata and keys have it. */
  readonly issuer?: string;
}

/**
 * An event that `onEvent` receives. Test its `type` to narrow it to that type's fields.
 * @example const onEvent = (event: DiscoveryEvent) => console[event.level](event.message);
 */
export type DiscoveryEvent = BareEvent & LogLine;

/** Every event has these two fields. They are not enumerable, so they cannot replace your logger's own fields. */
export interface LogLine {
  /**
   * Routine work is `debug`. An outage has only a few events above that: one when it begins, a reminder each minute,
   * one when calls begin to fail, and one when it ends.
   */
  readonly level: 'debug' | 'info' | 'warn';
  /** One line for a log, with secrets and users' addresses masked. */
  readonly message: string;
}

/** An event before the reporter has added its level and message. */
export type BareEvent = (DocumentEvent & EventSubject) | ChangeEvent;

export type DocumentEvent =
  | {
      /** One HTTP request ended. Each redirect and retry is a request of its own. */
      readonly type: 'fetch';
      readonly url: string;
      /** The HTTP status. It is absent if no answer came. */
      readonly status?: number | undefined;
      readonly durationMs: number;
      /**
       * Why the request failed, or why its document is of no use, such as a JWKS with no signing key. This field is not
       * enumerable.
       */
      readonly error?: DiscoveryError | undefined;
      /** How long the response stays fresh from now. It is present if the request brought or confirmed a document. */
      readonly lifetimeMs?: number;
      readonly lifetimeSource?: LifetimeSource;
    }
  | {
      /** A new or changed document has a flaw that was tolerated. */
      readonly type: 'warning';
      readonly url: string;
      readonly warning: DiscoveryWarning;
    }
  | {
      /** A caller was served a stale response. */
      readonly type: 'stale';
      readonly url: string;
      /** The failure that the caller was spared. It is absent while no refresh has failed. */
      readonly error?: DiscoveryError | undefined;
    }
  | {
      /** A failure that no other event reports, such as one of a refresh that no caller was waiting for. */
      readonly type: 'error';
      readonly source: 'background' | 'store';
      readonly error: Error;
    };

type ChangeEvent =
  | {
      /** A provider's metadata differs from the document that it replaces. */
      readonly type: 'changed';
      readonly issuer: string;
      /** The members that were added, removed or altered, sorted. */
      readonly members: readonly string[];
    }
  | {
      /** A provider's keys differ from the set that they replace. */
      readonly type: 'keys_changed';
      readonly issuer: string;
      /** The IDs of the new keys, sorted. An ID that now names another key is in both `added` and `removed`. */
      readonly added: readonly string[];
      readonly removed: readonly string[];
    };

/**
 * Emits an event from the cache or the HTTP layer, which do not know the document's kind or issuer. Those are added
 * later.
 */
export type Emit = (event: DocumentEvent) => void;

export type Listener = (event: BareEvent) => void;

/** Publishes events outside `onEvent`. On Node, that means the diagnostics channel and NODE_DEBUG. */
export interface Diagnostics {
  hasListeners(): boolean;
  publish(event: DiscoveryEvent): void;
}

/** Sets the event's `error` as a property that is not enumerable, so that a logged event stays one short line. */
export function withError<Event extends DocumentEvent>(event: Event, error: unknown): Event {
  return Object.defineProperty(event, 'error', { value: error, configurable: true });
}

/** What callers get while a document fails to load. Times are on the cache's clock. */
export interface Outlook {
  /** Callers get the cached document until this time, and the error after it. */
  readonly servedUntil: number;
  /**
   * True if the provider's own answer has ended the cached document, as a 410 does. A longer stale window is then no
   * remedy.
   */
  readonly isEndedByProvider: boolean;
  /** True if this process has no earlier response at all, so that no stale window could have helped. */
  readonly hasNothingCached?: boolean;
  /** Set if metadata was loaded only to find the JWKS. `servedUntil` is then about the cached keys. */
  readonly forKeys?: {
    /** Until this time, we go on fetching the JWKS from its last known URL. */
    readonly lastUrlUntil: number;
    readonly isJwksFailing: boolean;
  };
}

const outlooks = new WeakMap<object, Outlook>();

/** Attaches what the log line needs to know about a failure. We keep that off the event, whose fields are public. */
export function withOutlook<Event extends DocumentEvent>(event: Event, outlook: Outlook): Event {
  outlooks.set(event, outlook);
  return event;
}

export function outlookIn(event: object): Outlook | undefined {
  return outlooks.get(event);
}

const routine = new WeakSet<object>();

/** Marks an event that says nothing about the health of the app's providers. Its level is then `debug`. */
export function markRoutine(event: object): void {
  routine.add(event);
}

export function isRoutine(event: object): boolean {
  return routine.has(event);
}
