import { parseUrl } from '../common/url.js';
import { type DiscoveredResource, DiscoveryClient, type ResourceOptions } from '../index.js';
import { challengeOf } from './mcp-challenge.js';
import { type DiscoveryState, LoginState } from './mcp-login.js';
import { type Exchange, outcomeOf } from './mcp-outcomes.js';
import { isForMcpServer } from './mcp-requests.js';

type Fetch = (url: string | URL, init?: RequestInit) => Promise<Response>;

const POINTER = /resource_metadata\s*=\s*"?[^\s",]/i;

/**
 * Those of `discoverByResource`, with `fallback` on unless it is `false`.
 * @example const options: McpDiscoveryOptions = { client: discovery, expectedResource: 'api://my-server' };
 */
export interface McpDiscoveryOptions extends ResourceOptions {
  /** @defaultValue the default client */
  client?: DiscoveryClient | undefined;
  /** Sends the requests to the MCP server itself. @defaultValue `globalThis.fetch` */
  fetch?: Fetch | undefined;
}

/**
 * What the MCP SDK's client needs to leave discovery to this package.
 * @example const { discoveryState, fetch }: McpDiscovery = mcpDiscovery('https://api.example/mcp');
 */
export interface McpDiscovery {
  /** For the auth provider. */
  discoveryState(): Promise<DiscoveryState>;
  /** For the transport. */
  fetch: Fetch;
}

/**
 * Does the discovery of the MCP SDK's client, in version 1.27 or later. Make one for each transport.
 * From the start of a login until it gets a token, its authorization server is fixed.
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
  /** Of the authorization server that the SDK was last given. */
  let metadata: Readonly<Record<string, unknown>> = {};
  let endpoints: readonly string[] = [];
  const login = new LoginState(() => find().then(stateOf));

  async function find(): Promise<DiscoveredResource> {
    const discover = () =>
      discovery().discoverByResource(String(serverUrl), { ...rest, fallback, challenge, revalidate });
    const found = await discover();
    if (found.published || challenge !== undefined) return found;
    // The challenge may point to a document. To guess instead would send a login's code to the MCP server.
    const asked = await challengeOf(server, clientFetch(rest.signal));
    challenge ??= asked;
    return hasPointer(challenge) ? discover() : found;
  }

  async function sendToMcpServer(url: string | URL, init: RequestInit | undefined): Promise<Response> {
    const authorization = new Headers(init?.headers).get('authorization');
    login.recordAuthorization(authorization);
    const response = await (ownFetch ?? fetch)(url, init);
    if (response.status === 401 || response.status === 403) {
      // The server may have held this answer back until after a refresh.
      login.recordAuthorization(authorization);
      const field = response.headers.get('www-authenticate');
      // A 403 that asks for more scope need not repeat where the metadata is.
      if (hasPointer(field) || !hasPointer(challenge)) challenge = field;
      discoverAgain();
    }
    return response;
  }

  function discoverAgain(): void {
    revalidate = true;
    login.markOutdated();
  }

  async function record(exchange: Exchange): Promise<void> {
    const outcome = await outcomeOf(exchange, metadata);
    if (outcome) login.record(outcome);
    if (outcome?.kind === 'not-registered') discoverAgain();
  }

  return {
    async discoveryState() {
      const state = await login.begin();
      endpoints = endpointsOf(state);
      metadata = state.authorizationServerMetadata;
      return state;
    },
    async fetch(input, init) {
      const url = new URL(input);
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

function hasPointer(challenge: string | null | undefined): boolean {
  return POINTER.test(challenge ?? '');
}

function endpointsOf({ authorizationServerMetadata }: DiscoveryState): string[] {
  return Object.entries(authorizationServerMetadata).flatMap(([member, value]) =>
    /_(endpoint|uri)$/.test(member) && typeof value === 'string' && parseUrl(value) ? [value] : [],
  );
}

function stateOf({ provider, metadata }: DiscoveredResource): DiscoveryState {
  // The SDK trips over an absent list of response types.
  const serverMetadata = { response_types_supported: ['code'], ...provider.metadata };
  return {
    authorizationServerUrl: provider.issuer,
    authorizationServerMetadata: serverMetadata as DiscoveryState['authorizationServerMetadata'],
    resourceMetadata: metadata,
  };
}
