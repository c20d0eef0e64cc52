import { type DiscoveredResource, DiscoveryClient, type ResourceOptions } from '../index.js';
import { challengeOf } from './mcp-challenge.js';

type Fetch = (url: string | URL, init?: RequestInit) => Promise<Response>;

const POINTER = /resource_metadata/i;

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

/** The members that the MCP SDK's types require. The documents are passed whole. */
type DiscoveryState = {
  authorizationServerUrl: string;
  authorizationServerMetadata: {
    issuer: string;
    authorization_endpoint: string;
    token_endpoint: string;
    response_types_supported: string[];
  };
  resourceMetadata: { resource: string };
};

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
 * Does the discovery of the MCP SDK's client, in versions 1 and 2. Make one for each transport.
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
  // One result for a whole login, so that the code goes to the server that issued it.
  let login: Promise<DiscoveryState> | undefined;
  let endpoints: string[] = [];

  async function find(): Promise<DiscoveredResource> {
    const discover = () =>
      discovery().discoverByResource(String(serverUrl), { ...rest, fallback, challenge, revalidate });
    const found = await discover();
    if (found.published || challenge !== undefined) return found;
    // The challenge may point to a document. To guess instead would send a login's code to the MCP server.
    const asked = await challengeOf(server, clientFetch(rest.signal));
    challenge ??= asked;
    return POINTER.test(challenge ?? '') ? discover() : found;
  }

  function startLogin(): Promise<DiscoveryState> {
    const started = find().then((found) => {
      endpoints = Object.values(found.provider.endpoints).map(placeOf);
      return stateOf(found);
    });
    started.catch(() => {
      if (login === started) login = undefined;
    });
    return started;
  }

  // The older SSE transport posts to other paths of the server's origin.
  function isForServer(url: URL): boolean {
    return (
      placeOf(url) === placeOf(server) || (url.origin === server.origin && !endpoints.includes(placeOf(url)))
    );
  }

  return {
    discoveryState: () => (login ??= startLogin()),
    async fetch(url, init) {
      if (!isForServer(new URL(url))) return clientFetch()(url, init);

      const response = await (ownFetch ?? fetch)(url, init);
      if (response.status === 401 || response.status === 403) {
        const field = response.headers.get('www-authenticate');
        // A 403 that asks for more scope need not repeat where the metadata is.
        if (POINTER.test(field ?? '') || !POINTER.test(challenge ?? '')) challenge = field;
        [login, revalidate] = [undefined, true];
      }
      return response;
    },
  };
}

function placeOf(url: string | URL): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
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
