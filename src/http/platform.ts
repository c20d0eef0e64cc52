// All that differs between the Node build and the web build. Each entry point picks one.
import type { AddressPolicy } from '../common/address.js';
import type { CreateMap } from '../common/bounded-map.js';
import type { RootCause } from './faults.js';
import type { Certificates, DispatcherLike, FetchLike, HttpRequest, Lookup, Receiver } from './transport.js';

export interface Platform {
  /**
   * Makes a client's transport for each trust level.
   *
   * @throws TypeError for an option that cannot work here
   */
  transports(options: TransportOptions): (guard: AddressPolicy | undefined) => Transport;
  readonly createMap: CreateMap;
  /** In hexadecimal. */
  sha256(text: string): string | Promise<string>;
  /** Keeps work alive past the end of the request that began it. */
  readonly waitUntil?: ((work: Promise<void>) => void) | undefined;
}

export interface TransportOptions {
  readonly headers: Readonly<Record<string, string>> | undefined;
  readonly ca?: Certificates | undefined;
  readonly lookup?: Lookup | undefined;
  readonly proxy?: string | false | undefined;
  readonly dispatcher?: DispatcherLike | undefined;
  readonly fetch?: FetchLike | undefined;
}

/** Undoes one content coding, or gives nothing if the result would pass the limit. Throws for corrupt data. */
export type Decoder = (bytes: Uint8Array, limit: number) => Uint8Array | undefined;

export interface Transport {
  /** Sends one request, having applied the guard to what its host name resolves to. */
  send(request: HttpRequest, receiver: Receiver): Promise<void>;
  /** Releases idle connections. */
  close?(): Promise<void>;
  /** Absent where `fetch` asks for content codings and undoes them. */
  readonly decoderFor?: (coding: string) => Decoder | undefined;
  /** A page sends no header that it can do without, and cannot see why a request failed. */
  readonly isBrowser?: boolean;
  /** What else may keep a request from arriving, such as a proxy that is needed. */
  routeHint(url: URL): string | undefined;
  tlsHint?(cause: RootCause): string;
}
