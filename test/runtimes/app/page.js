// For a browser page and the edge runtime, whose tests call these.
import * as sdk from 'oidc-discovery-client';
import { playBehaviours } from './behaviours.js';

globalThis.playBehaviours = playBehaviours;
globalThis.discoverOnce = async (issuer, client, call) => {
  try {
    return { issuer: (await new sdk.DiscoveryClient(client).discover(issuer, call)).issuer };
  } catch ({ name, code = name, message }) {
    return { code, message };
  }
};
