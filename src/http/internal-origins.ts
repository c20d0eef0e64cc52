// The `internalOrigins` option: the app reaches a provider at another URL than browsers do. Requests go to the
// internal URL, and everything that the app sees has the public one.
import { isJsonObject, isRecord, type JsonObject, type JsonValue } from '../common/json.js';
import { issuerFault, parseUrl } from '../common/url.js';

const ORIGIN = /^(?:https?:)?\/\/[^/?#\\]*/i;
const ROOT_RELATIVE = /^\/(?![/\\])/;

/** One side of a mapping: an origin and a path. The path may be empty, and never ends in a slash. */
interface Prefix {
  readonly origin: string;
  readonly host: string;
  readonly path: string;
}

interface Mapping {
  readonly external: Prefix;
  readonly internal: Prefix;
}

export function isOriginMap(value: unknown): boolean {
  const isPrefix = (text: unknown) =>
    typeof text === 'string' && !issuerFault(text.trim(), { allowHttp: true });
  return isRecord(value) && Object.entries(value).flat().every(isPrefix);
}

export class InternalOrigins {
  /**
   * The mappings, normalised and sorted. The keys of the shared store depend on them, so their form must not change.
   */
  readonly pairs: (readonly [external: string, internal: string])[];
  /** Every origin that the option names, on either side. */
  readonly named: string[];
  /** Sorted with the longest public path first, so that the most specific mapping wins. */
  readonly #mappings: Mapping[];

  constructor(map: Readonly<Record<string, string>>) {
    this.pairs = Object.entries(map)
      .map(([external, internal]) => [hrefOf(toPrefix(external)), hrefOf(toPrefix(internal))] as const)
      .sort();
    this.named = this.pairs.flat().map((text) => toPrefix(text).origin);
    this.#mappings = this.pairs
      .map(([external, internal]) => ({ external: toPrefix(external), internal: toPrefix(internal) }))
      .sort((one, other) => other.external.path.length - one.external.path.length);
  }

  /** The internal URL for a public one, if it is mapped. */
  route(url: URL): URL | undefined {
    const mapping = this.#mappingFor(url);
    if (!mapping) return undefined;
    return new URL(hrefOf(mapping.internal) + url.pathname.slice(mapping.external.path.length) + url.search);
  }

  /**
   * Returns the headers that a reverse proxy would add to a mapped request. We leave Host as the internal name, because
   * service meshes route by it.
   */
  forwardedHeaders(url: URL): Record<string, string> | undefined {
    const mapping = this.#mappingFor(url);
    if (!mapping) return undefined;
    const { external, internal } = mapping;
    const stripped =
      external.path.endsWith(internal.path) &&
      external.path.slice(0, external.path.length - internal.path.length);
    return {
      'x-forwarded-host': url.host,
      'x-forwarded-proto': url.protocol.slice(0, -1),
      ...(stripped && { 'x-forwarded-prefix': stripped }),
    };
  }

  /** Returns the public form of a URL or a Location header that came in the response to the public URL `asked`. */
  publicUrl(text: string, asked: URL): string {
    const own = this.#mappingFor(asked);
    if (!own || !ROOT_RELATIVE.test(text)) return this.#publicAbsoluteUrl(text, asked);
    // If the provider knows its public path prefix, the URL already has it, and we must not add it twice.
    const isInternal = startsWithPath(text, own.internal.path) && !hasPublicPath(text, own);
    return isInternal ? withPublicPrefix(text, own) : text;
  }

  /**
   * Rewrites each internal URL in a document to its public form. `issuer` stays as it is, because it is an identity.
   */
  publicDocument(document: JsonObject, asked: URL): JsonObject {
    const publicValue = (value: JsonValue): JsonValue => {
      if (typeof value === 'string') return this.#publicAbsoluteUrl(value, asked);
      if (Array.isArray(value)) return value.map(publicValue);
      return isJsonObject(value) ? publicMembers(value) : value;
    };
    const publicMembers = (object: JsonObject) =>
      Object.fromEntries(
        Object.entries(object).map(([name, value]) => [name, name === 'issuer' ? value : publicValue(value)]),
      );
    return publicMembers(document);
  }

  #mappingFor({ origin, pathname }: URL): Mapping | undefined {
    return this.#mappings.find(
      ({ external }) => external.origin === origin && startsWithPath(pathname, external.path),
    );
  }

  #publicAbsoluteUrl(text: string, asked: URL): string {
    const [written = ''] = ORIGIN.exec(text) ?? [];
    const url = written && parseUrl(written, asked);
    if (!url) return text;
    const path = text.slice(written.length);
    // We match the host and ignore the scheme, because a provider may obey X-Forwarded-Proto but not X-Forwarded-Host.
    const matches = this.#mappings
      .filter(({ internal }) => internal.host === url.host && startsWithPath(path, internal.path))
      .sort((one, other) => other.internal.path.length - one.internal.path.length);
    // If several public URLs map to this internal one, we prefer the one that the request was for.
    const own = this.#mappingFor(asked);
    const mapping = own && matches.includes(own) ? own : matches[0];
    const isPublic = mapping?.external.origin === url.origin && hasPublicPath(path, mapping);
    return mapping && !isPublic ? withPublicPrefix(path, mapping) : text;
  }
}

function toPrefix(text: string): Prefix {
  const { origin, host, pathname } = new URL(text.trim());
  return { origin, host, path: pathname.replace(/\/+$/, '') };
}

function hrefOf({ origin, path }: Prefix): string {
  return origin + path;
}

/** Compares whole segments: `/sso/a` and `/sso?a` start with `/sso`, but `/sso2` does not. */
function startsWithPath(text: string, path: string): boolean {
  return text.startsWith(path) && /^([/?#\\]|$)/.test(text.slice(path.length));
}

/** A path can match both sides of a mapping. It counts as public if the public prefix is at least as long. */
function hasPublicPath(text: string, { external, internal }: Mapping): boolean {
  return external.path.length >= internal.path.length && startsWithPath(text, external.path);
}

function withPublicPrefix(path: string, { external, internal }: Mapping): string {
  return hrefOf(external) + path.slice(internal.path.length);
}
