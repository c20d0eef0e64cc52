// Keeps an MCP login at one authorization server, so that the code goes to the server that issued it.
//
// A "run" is one pass through the SDK's `auth` function. It refreshes a token, sends the user to sign in, or redeems
// the code in a callback. While any run may have left a user signing in, the authorization server must not change.
import type { Outcome } from './mcp-outcomes.js';

/** The members that the MCP SDK's types require. The documents are passed whole. */
export type DiscoveryState = {
  authorizationServerUrl: string;
  authorizationServerMetadata: {
    issuer: string;
    authorization_endpoint: string;
    token_endpoint: string;
    response_types_supported: string[];
  };
  /** Absent if the server publishes none. The SDK then sends no `resource` parameter. */
  resourceMetadata?: { resource: string };
};

export interface FoundServer {
  readonly state: DiscoveryState;
  /** Equal for two results only if their metadata comes from the same authorization server. */
  readonly identity: string;
}

export class LoginState {
  readonly #discover: () => Promise<FoundServer>;
  #server: Promise<FoundServer> | undefined;
  #isOutdated = false;
  /** The runs that are not known to have ended. A user may be signing in for any of them. */
  #openRuns = 0;
  /** Open runs whose grant was refused. The SDK has started them again, so they end with the next login. */
  #replacedRuns = 0;
  /** The runs that have begun since a refresh was refused for its DPoP proof. A new challenge ends the count. */
  #runsSinceRefusedProof: number | undefined;
  /** Access tokens from refreshes, until the SDK shows whether it has kept them. */
  #unusedTokens: string[] = [];

  constructor(discover: () => Promise<FoundServer>) {
    this.#discover = discover;
  }

  /** The SDK asks for the state once, at the start of each run. */
  async begin(): Promise<DiscoveryState> {
    if (!this.#server || this.#isOutdated) {
      const pinned = this.#openRuns > 0 ? this.#server : undefined;
      const server = pinned?.then((kept) => this.#update(kept), this.#discover) ?? this.#discover();
      server.catch(() => {
        if (this.#server === server) this.#server = undefined;
      });
      [this.#server, this.#isOutdated] = [server, false];
    }
    this.#openRuns++;
    if (this.#runsSinceRefusedProof !== undefined) this.#runsSinceRefusedProof++;
    this.#server.catch(() => this.#endRuns(1));
    return (await this.#server).state;
  }

  /** The MCP server's metadata may have changed, as after a 401 or 403 (RFC 9728 §5.2). */
  markOutdated(): void {
    this.#isOutdated = true;
    this.#runsSinceRefusedProof = undefined;
  }

  /**
   * While a user is signing in, the MCP server can provoke further runs. So an outcome never simply ends all of
   * them.
   */
  record(outcome: Outcome): void {
    if (outcome.kind === 'tokens') this.#recordTokens(outcome.grantType, outcome.accessToken);
    else if (outcome.kind === 'grant-refused') this.#replacedRuns++;
    else if (outcome.kind === 'proof-refused') this.#runsSinceRefusedProof = this.#isOutdated ? undefined : 0;
    else this.#endRuns(1);
  }

  /**
   * If the app fails to save a refreshed token, SDK 1 begins a login, so the run that we counted as ended is still
   * open. We notice that when the next request to the MCP server carries the old token.
   */
  recordAuthorization(field: string | null): void {
    if (field === null || this.#unusedTokens.length === 0) return;
    const unused = this.#unusedTokens.splice(0);
    if (!unused.some((token) => field.endsWith(` ${token}`))) this.#openRuns += unused.length;
  }

  #recordTokens(grantType: string | null, accessToken: string): void {
    if (grantType === 'authorization_code') {
      // After a refused DPoP proof, SDK 2 starts the run again by itself. We then see exactly two runs with no new
      // challenge: that restart and this callback.
      const restarts = this.#runsSinceRefusedProof === 2 ? 1 : 0;
      // One run sent the user to sign in, and another is the callback.
      this.#endRuns(2 + this.#replacedRuns + restarts);
      [this.#replacedRuns, this.#runsSinceRefusedProof] = [0, undefined];
    } else if (grantType === 'refresh_token' || grantType === null) {
      this.#endRuns(1);
      this.#unusedTokens.push(accessToken);
    } else {
      // The SDK uses other grants only for a client that has no user to sign in.
      this.#endRuns(this.#openRuns);
    }
  }

  #endRuns(count: number): void {
    this.#openRuns = Math.max(this.#openRuns - count, 0);
    this.#replacedRuns = Math.min(this.#replacedRuns, this.#openRuns);
  }

  /** During a login, the same server may move its endpoints. Any other result is ignored. */
  async #update(kept: FoundServer): Promise<FoundServer> {
    const found = await this.#discover().catch(() => undefined);
    if (found?.identity !== kept.identity) return kept;
    const { authorizationServerMetadata } = found.state;
    return { ...kept, state: { ...kept.state, authorizationServerMetadata } };
  }
}
