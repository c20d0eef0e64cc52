// The web build: edge runtimes and browsers.
import { runOn } from './platform/current.js';
import { webPlatform } from './platform/web.js';

export * from './client/api.js';

runOn(webPlatform);
