import { parseUrl } from '../common/url.js';
import { type DiscoveredResource, DiscoveryClient, type ResourceOptions } from '../index.js';
import { challengeOf } from './mcp-challenge.js';
import { throwMcpError } from './mcp-errors.js';
import { type DiscoveryState, type FoundServer, LoginState } from './mcp-login.js';
import { type Exchange, outcomeOf } from './mcp-outcomes.js';
import { asksForResourceMetadata, isForMcpServer } from './mcp-requests.js';

type Fetch = (url: string | URL, init?: RequestInit) => Promise<Response>;

const RESOURCE_METADATA_PARAMETER = /resource_metadata\s*=\s*"?[^\s",]/i;

/**
 * The options of `mcpDiscovery`. It takes those of `discoverByResource` too, and `fallback` defaults to `'origin'`.
 * @example const options: McpDiscoveryOptions = { client: discovery, expectedResource: 'api://my-server' };
 */
export interface McpDiscoveryOptions extends ResourceOptions {
  /** The client that discovers, and that sends the SDK's OAuth requests. @defaultValue the default client */
  client?: DiscoveryClient | undefined;
  /** Sends the requests to the MCP server itself. @defaultValue `globalThis.fetch` */
  fetch?: Fetch | undefined;
}

/**
 * What the MCP SDK's client needs to leave discovery to this package.
 * @example const { discoveryState, fetch }: McpDiscovery = mcpDiscovery('https://api.example/mcp');
 */
export interface McpDiscovery {
  /** Put this on the SDK's auth provider. */
  discoveryState(): Promise<DiscoveryState>;
  /** Pass this to the SDK's transport. */
  fetch: Fetch;
}

/**
 * Finds the authorization server for the MCP SDK's client, version 1.27 or later. Create one for each connection.
 * Once a login has begun, it keeps that authorization server until the login has its token.
 *
 * @example
 * ```ts
 * const { discoveryState, fetch } = mcpDiscovery(serverUrl);
 * const authProvider = Object.assign(ownProvider, { discoveryState });
 * new StreamableHTTPClientTransport(serverUrl, { authProvider, fetch });
 * ```
 */
export function mcpDiscovery(serverUrl: string | URL, options: McpDiscoveryOptions = {}): McpDiscovery {
  const { client, fetch: ownFetch, fallback = 'origin', ...rest } = options;
  const server = new URL(serverUrl);
  const discovery = () => client ?? DiscoveryClient.default;
  const clientFetch = (signal?: AbortSignal) =>
    discovery().fetchFor(server.origin, { untrusted: rest.untrusted ?? true, signal });
  let { challenge, revalidate } = rest;
  /** The state that we last returned to the SDK. */
  let given: DiscoveryState | undefined;
  let endpoints: readonly string[] = [];
  const login = new LoginState(() =>
    find().then((found) => serverOf(found, rest.expectedIssuer), throwMcpError),
  );

  async function find(): Promise<DiscoveredResource> {
    const discover = () =>
      discovery().discoverByResource(String(serverUrl), { ...rest, fallback, challenge, revalidate });
    const found = await discover();
    if (found.published || challenge !== undefined) return found;
    // The server may give its document's URL only in a challenge, and we have seen none. Ask for one before we assume
    // that it publishes nothing, because that assumption would send a login's code to the MCP server itself.
    const asked = await challengeOf(server, clientFetch(rest.signal));
    challenge ??= asked;
    return namesMetadataUrl(challenge) ? discover() : found;
  }

  async function sendToMcpServer(url: string | URL, init: RequestInit | undefined): Promise<Response> {
    const authorization = new Headers(init?.headers).get('authorization');
    login.recordAuthorization(authorization);
    const response = await (ownFetch ?? fetch)(url, init);
    if (response.status === 401 || response.status === 403) {
      // Check again, because the server may have delayed this answer until after the SDK had refreshed its token.
      login.recordAuthorization(authorization);
      const field = response.headers.get('www-authenticate');
      // A 403 that asks for more scope need not repeat where the metadata is.
      if (namesMetadataUrl(field) || !namesMetadataUrl(challenge)) challenge = field;
      discoverAgain();
    }
    return response;
  }

  function discoverAgain(): void {
    revalidate = true;
    login.markOutdated();
  }

  async function record(exchange: Exchange): Promise<void> {
    const outcome = await outcomeOf(exchange, given?.authorizationServerMetadata ?? {});
    if (outcome) login.record(outcome);
    if (outcome?.kind === 'not-registered') discoverAgain();
  }

  return {
    async discoveryState() {
      const state = await login.begin();
      endpoints = endpointsOf(state);
      given = state;
      return state;
    },
    async fetch(input, init) {
      const url = new URL(input);
      // If the state has no resource metadata, the SDK looks for it again. We have already looked, under the SSRF
      // guard.
      if (given && !given.resourceMetadata && asksForResourceMetadata(url, init, server))
        return new Response(null, { status: 404 });
      if (isForMcpServer(url, init, server, endpoints)) return sendToMcpServer(input, init);
      const response = await clientFetch()(input, init).catch(async (error: unknown) => {
        await record({ url, init });
        throw error;
      });
      await record({ url, init, response });
      return response;
    },
  };
}

function namesMetadataUrl(challenge: string | null | undefined): boolean {
  return RESOURCE_METADATA_PARAMETER.test(challenge ?? '');
}

function endpointsOf({ authorizationServerMetadata }: DiscoveryState): string[] {
  return Object.entries(authorizationServerMetadata).flatMap(([member, value]) =>
    /_(endpoint|uri)$/.test(member) && typeof value === 'string' && parseUrl(value) ? [value] : [],
  );
}

function serverOf(found: DiscoveredResource, expectedIssuer: string | undefined): FoundServer {
  const { provider, metadata, published, authorizationServers } = found;
  // The SDK throws if the list of response types is absent.
  const serverMetadata = { response_types_supported: ['code'], ...provider.metadata };
  const state = {
    authorizationServerUrl: provider.issuer,
    authorizationServerMetadata: serverMetadata as DiscoveryState['authorizationServerMetadata'],
    // Leave an assumed document out. The SDK would copy the server's URL from it into the sign-in URL, secrets
    // included.
    ...(published && { resourceMetadata: metadata }),
  };
  // Any listed server may state the expected issuer, so that issuer alone does not tell two servers apart.
  const listed = provider.issuer === expectedIssuer ? authorizationServers : [];
  return { state, identity: JSON.stringify([provider.issuer, ...listed]) };
}
