// All that differs between the Node build and the web build. Each entry point picks one.

import type { AddressPolicy } from '../common/address.js';
import type { Diagnostics } from '../events/events.js';
import type { OwnHeaders } from '../http/own-headers.js';
import type { Certificates, DispatcherLike, FetchLike, Lookup, Transport } from '../http/transport.js';

export interface Platform {
  /**
   * Checks a client's network options, and returns a function that creates a transport. The client calls that without a
   * guard for its trusted requests, and with one for its untrusted requests.
   *
   * @throws TypeError for an option that cannot work on this platform
   */
  transports(options: TransportOptions): (guard: AddressPolicy | undefined) => Transport;
  /** Returns the hash in hexadecimal. */
  sha256(text: string): string | Promise<string>;
  readonly diagnostics?: Diagnostics;
  /** Keeps work alive past the end of the request that began it. */
  readonly waitUntil?: ((work: Promise<void>) => void) | undefined;
}

export interface TransportOptions {
  readonly headers: OwnHeaders | undefined;
  readonly ca?: Certificates | undefined;
  readonly lookup?: Lookup | undefined;
  readonly proxy?: string | false | undefined;
  readonly dispatcher?: DispatcherLike | undefined;
  readonly fetch?: FetchLike | undefined;
}
