// All that differs between the Node build and the web build. Each entry point picks one.

import type { AddressPolicy } from '../common/address.js';
import type { Diagnostics } from '../events/events.js';
import type { OwnHeaders } from '../http/own-headers.js';
import type { Certificates, DispatcherLike, FetchLike, Lookup, Transport } from '../http/transport.js';

export interface Platform {
  /**
   * Makes a client's transport for each trust level.
   *
   * @throws TypeError for an option that cannot work here
   */
  transports(options: TransportOptions): (guard: AddressPolicy | undefined) => Transport;
  /** In hexadecimal. */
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
