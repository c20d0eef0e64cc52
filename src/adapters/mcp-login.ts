// Keeps an MCP login at one authorization server, so that its code goes to the server that issued it.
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
  resourceMetadata: { resource: string };
};

export class LoginState {
  readonly #discover: () => Promise<DiscoveryState>;
  #state: Promise<DiscoveryState> | undefined;
  #isOutdated = false;
  /** The SDK's runs that are not known to have ended. A user may be signing in for any of them. */
  #openRuns = 0;
  /** Open runs whose grant was refused. The SDK has replaced them, but they keep the server until a login ends. */
  #replacedRuns = 0;
  /** Access tokens from refreshes, until the SDK shows whether it has kept them. */
  #unusedTokens: string[] = [];

  constructor(discover: () => Promise<DiscoveryState>) {
    this.#discover = discover;
  }

  /** The SDK asks once at the start of each run: a redirect, a callback or a refresh. */
  begin(): Promise<DiscoveryState> {
    if (!this.#state || this.#isOutdated) {
      const pinned = this.#openRuns > 0 ? this.#state : undefined;
      const state = pinned?.then((kept) => this.#update(kept), this.#discover) ?? this.#discover();
      state.catch(() => {
        if (this.#state === state) this.#state = undefined;
      });
      [this.#state, this.#isOutdated] = [state, false];
    }
    this.#openRuns++;
    this.#state.catch(() => this.#endRuns(1));
    return this.#state;
  }

  /** The MCP server's metadata may have changed, as after a 401 or 403 (RFC 9728 §5.2). */
  markOutdated(): void {
    this.#isOutdated = true;
  }

  /** An outcome ends only its own runs, since the MCP server can provoke others while a user is signing in. */
  record(outcome: Outcome): void {
    if (outcome.kind === 'tokens') this.#recordTokens(outcome.grantType, outcome.accessToken);
    else if (outcome.kind === 'grant-refused') this.#replacedRuns++;
    else this.#endRuns(1);
  }

  /** SDK 1 begins a login if the app cannot save a refresh's tokens. That shows when it sends the old token again. */
  recordAuthorization(field: string | null): void {
    if (field === null || this.#unusedTokens.length === 0) return;
    const unused = this.#unusedTokens.splice(0);
    if (!unused.some((token) => field.endsWith(` ${token}`))) this.#openRuns += unused.length;
  }

  #recordTokens(grantType: string | null, accessToken: string): void {
    if (grantType === 'authorization_code') {
      // One run sent the user off, and another is the callback.
      this.#endRuns(2 + this.#replacedRuns);
      this.#replacedRuns = 0;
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

  /** Follows the same server to its new endpoints, and ignores any other answer. */
  async #update(kept: DiscoveryState): Promise<DiscoveryState> {
    const found = await this.#discover().catch(() => undefined);
    if (found?.authorizationServerUrl !== kept.authorizationServerUrl) return kept;
    return { ...kept, authorizationServerMetadata: found.authorizationServerMetadata };
  }
}
