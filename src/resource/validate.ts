import { deepFreeze, type JsonObject } from '../common/json.js';
import { quote, typeName } from '../common/text.js';
import { issuerFault, type UrlPolicy } from '../common/url.js';
import { option, say } from '../errors/advice.js';
import { createError } from '../errors/create.js';
import type { DiscoveryError, DiscoveryWarning } from '../errors/discovery-error.js';
import {
  asWarning,
  type Flaw,
  invalidMetadata,
  issuesAmong,
  type ValidationContext,
} from '../errors/flaws.js';
import { cleanMembers } from '../metadata/member-kinds.js';
import { matchResource } from './match.js';
import { type ResourceMetadata, RULES } from './members.js';
import { type ResourceTarget, reachHint } from './target.js';

const SERVERS = 'authorization_servers';

/**
 * What an API says about itself (RFC 9728). Deeply frozen.
 * @example const { resource, scopes }: ResolvedResource = await resolveResource('https://api.example');
 */
export interface ResolvedResource {
  /** The API's identifier, exactly as published. Send it to the provider as the `resource` parameter. */
  readonly resource: string;
  /** The usable issuers that the API lists. The API chose them, so treat them as untrusted. */
  readonly authorizationServers: readonly string[];
  /** The scopes to ask for: the challenge's `scope`, or else the document's `scopes_supported`, or else none. */
  readonly scopes: readonly string[];
  readonly metadata: ResourceMetadata;
  /** False if the API publishes no metadata, and `fallback` has assumed it. */
  readonly published: boolean;
  /** The flaws in the metadata that were tolerated, repaired or dropped. */
  readonly warnings: readonly DiscoveryWarning[];
}

export interface ResourceDocument {
  readonly resolved: ResolvedResource;
  readonly warnings: readonly DiscoveryWarning[];
  /** The first listed issuer that was dropped. */
  readonly unusable: string | undefined;
  /** True if the resource lists no authorization server, and `fallback` has put its origin in the list. */
  readonly isServerAssumed?: boolean;
}

/** The document's `resource`. Some servers, such as GitLab, wrap it in a list of one. */
export function resourceIn({ resource }: JsonObject): string | undefined {
  const named = Array.isArray(resource) && resource.length === 1 ? resource[0] : resource;
  return typeof named === 'string' && named !== '' ? named : undefined;
}

export function validateResource(
  document: JsonObject,
  target: ResourceTarget,
  context: ValidationContext & { url: string },
): ResourceDocument {
  const { url, policy, strict } = context;
  const resource = resourceIn(document);
  const nearMatch = resource === undefined ? [] : matchResource(resource, target, context);
  const { members, flaws } = cleanMembers(document, RULES, policy);
  if (resource !== document.resource || !resource) {
    const what = 'resource' in document ? `is ${typeName(document.resource)}, not a URL` : 'is missing';
    flaws.unshift({
      code: resource ? 'member_repaired' : 'member_missing',
      member: 'resource',
      clause: `resource ${what}`,
    });
  }

  // cleanMembers gave each registered member its type.
  const { [SERVERS]: listed, scopes_supported: scopes = [] } = members as Partial<ResourceMetadata>;
  const servers = listed?.filter((issuer) => !issuerFault(issuer, policy)) ?? [];
  const unusable = listed?.find((issuer) => issuerFault(issuer, policy));
  if (unusable !== undefined) flaws.push(unusableServer(unusable, policy));
  flaws.push(...nearMatch, ...context.flaws);

  const issues = issuesAmong(flaws, strict, resource ? [] : ['resource', SERVERS]);
  if (!resource || issues.length > 0) {
    const hint = [
      'The server must correct its document.',
      resource && say`To have all this tolerated, turn ${option('strict')} off.`,
    ];
    throw invalidMetadata(issues, url, hint);
  }
  const metadata = { ...members, resource, ...(listed && { [SERVERS]: servers }) } as ResourceMetadata;
  const warnings = flaws.map(asWarning);
  const resolved = deepFreeze({
    resource,
    authorizationServers: servers,
    scopes,
    metadata,
    published: true,
    warnings,
  });
  return { resolved, warnings, unusable };
}

/** True if the document has no `authorization_servers`, or an empty list. A list that we had to drop does not count. */
export function listsNoServer({ resolved, warnings }: ResourceDocument): boolean {
  return resolved.authorizationServers.length === 0 && !warnings.some(({ member }) => member === SERVERS);
}

/** The error for a resource that leads to no authorization server. */
export function noServer(document: ResourceDocument, policy: UrlPolicy): DiscoveryError {
  const { resolved, unusable } = document;
  const fault = unusable === undefined ? undefined : issuerFault(unusable, policy);
  const reason =
    resolved.warnings.find(({ member }) => member === SERVERS)?.message ?? `${SERVERS} lists none.`;
  const problem = `${quote(resolved.resource)} has no usable authorization server: ${reason}`;
  const hint =
    fault && fault.code !== 'invalid_issuer'
      ? reachHint(fault, policy)
      : [
          say`Ask its owner for the issuer, and discover that with ${option('profile', 'oauth')}.`,
          listsNoServer(document) &&
            say`If it is an MCP server that signs users in at its own origin, pass ${option('fallback', 'origin')}.`,
        ];
  return createError(fault?.code ?? 'issuer_not_found', problem, { hint });
}

function unusableServer(issuer: string, policy: UrlPolicy): Flaw {
  const clause = `${SERVERS} lists ${quote(issuer)}, which ${issuerFault(issuer, policy)?.reason}`;
  return { code: 'member_dropped', member: SERVERS, clause };
}
