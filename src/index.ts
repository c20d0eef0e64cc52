// The Node build, which Bun and Deno get too.
import { runOn } from './platform/current.js';
import { nodePlatform } from './platform/node/platform.js';

export * from './client/api.js';

runOn(nodePlatform);
