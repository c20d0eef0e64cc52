// Builds the `Source` that tells the cache how to fetch and validate a provider's metadata.

import type { Source } from '../cache/source.js';
import { wellKnownUrls } from '../common/issuers.js';
import type { JsonObject } from '../common/json.js';
import { JSON_MEDIA_TYPES } from '../common/media-type.js';
import type { ValidationContext } from '../errors/flaws.js';
import { keysOnlyMetadataKey, metadataKey } from '../zone/cache-keys.js';
import { createSource } from '../zone/create-source.js';
import type { Zone } from '../zone/zone.js';
import { downloadMetadata } from './download.js';
import { internalUrlFlaws } from './internal-names.js';
import { metadataUrls, type Target } from './issuer.js';
import { jwksOfGroup } from './jwks-uri.js';
import { changedMembers } from './member-kinds.js';
import { matchIssuer } from './mismatch.js';
import type { Profile } from './profiles.js';
import type { Provider } from './provider.js';
import { RULES } from './schema.js';
import { asResponse, asSupplied, NEVER_EXPIRES } from './supplied.js';
import { applyOverrides, validateMetadata } from './validate.js';

export interface MetadataTarget extends Target {
  /** The document itself, if the app has supplied it. No metadata is requested then. */
  readonly metadata?: JsonObject | undefined;
}

export interface MetadataNotes {
  /** When we last fetched the metadata early, because a URL in it seemed to have moved. */
  readonly revalidatedAt: number;
}

export type MetadataSource = Source<Provider<Profile>, MetadataNotes>;

/**
 * The sources in which a key look-up finds `jwks_uri`. The first is that of `discover`, so the two calls share one
 * cached document. The fallbacks need no login endpoints. One reads the same URL, and the other RFC 8414's.
 */
export function metadataSourcesForKeys(
  zone: Zone,
  target: MetadataTarget & { readonly source: MetadataSource },
  hasFallbacks: boolean,
): [MetadataSource, ...MetadataSource[]] {
  // With `isReadForItsLink`, the JWKS is requested at once, while the metadata's connection is still open.
  const main = { isReadForItsLink: true, ...target.source };
  if (!hasFallbacks) return [main];
  const linksTo = jwksOfGroup(zone, main.group, target.issuer);
  const fallback = (kind: 'oidc' | 'rfc8414', metadataUrl: string | undefined) =>
    Object.assign(metadataSource(zone, { ...target, profile: 'workload', metadataUrl }), {
      key: keysOnlyMetadataKey(main.key, kind),
      group: main.group,
      linksTo,
      isReadForItsLink: true,
    });
  const withoutLogin = fallback('oidc', target.metadataUrl);
  const first = Object.assign(main, { handsOverTo: withoutLogin });
  if (target.metadataUrl || target.metadata) return [first, withoutLogin];
  return [first, withoutLogin, fallback('rfc8414', wellKnownUrls(target.issuer, 'oauth')[0])];
}

export function metadataSource(zone: Zone, target: MetadataTarget): MetadataSource {
  const { policy } = zone;
  const { metadata: supplied } = target;
  const urls = metadataUrls(target);
  function validate(document: JsonObject, context: ValidationContext & { url: string }) {
    const { origins } = zone.channel;
    const checkIssuer = () => {
      if (typeof document.issuer === 'string')
        matchIssuer(document.issuer, target, context.url, policy, origins, document);
    };
    if (supplied) asSupplied(checkIssuer);
    else checkIssuer();
    const members = applyOverrides(
      origins?.publicDocument(document, new URL(context.url)) ?? document,
      target.overrides,
    );
    return validateMetadata(members, {
      profile: target.profile,
      ...context,
      ...(supplied && { url: undefined, isSupplied: true }),
      flaws: policy.guard ? context.flaws : [...internalUrlFlaws(members, target), ...context.flaws],
    });
  }

  const source = createSource(zone, {
    key: metadataKey(target),
    url: urls[0],
    subject: { document: 'metadata', issuer: target.issuer },
    mediaTypes: JSON_MEDIA_TYPES,
    isSame,
    fetch: async (attempt) =>
      supplied
        ? asResponse(zone, supplied, target.issuer, urls[0])
        : downloadMetadata(zone, target, urls, validate, attempt),
    validate,
    isVisitor: target.foundBy !== undefined,
    changeEvent({ issuer, metadata }, previous) {
      const members = changedMembers(previous.metadata, metadata, RULES);
      // A document that was accepted through `expectedIssuer` comes from another server, so the event must not name
      // that issuer.
      const subject = issuer === target.expectedIssuer ? target.issuer : issuer;
      return members.length > 0 ? { type: 'changed', issuer: subject, members } : undefined;
    },
  });
  return Object.assign(source, {
    issuers: spellingsOf(target),
    linksTo: jwksOfGroup(zone, source.group, target.issuer),
    triesSeveralUrls: urls.length > 1,
    ...(supplied && withoutRequests(source)),
  });
}

function isSame(before: JsonObject, after: JsonObject): boolean {
  return changedMembers(before, after, RULES).length === 0;
}

/**
 * Supplied metadata stays out of the store, since each process gets it from the app. It causes no `fetch` event either.
 */
function withoutRequests({ emit }: Pick<MetadataSource, 'emit'>): Partial<MetadataSource> {
  return {
    isShared: false,
    lifetimes: NEVER_EXPIRES,
    emit(event) {
      if (event.type !== 'fetch') emit(event);
    },
  };
}

export function spellingsOf({ issuer, alternative }: Pick<Target, 'issuer' | 'alternative'>): string[] {
  return alternative ? [issuer, alternative] : [issuer];
}
