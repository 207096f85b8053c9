// Decides when a failed request is tried again: at once with corrected settings, after a pause, or not at all.
//
import { isMainThread } from 'node:worker_threads';
import { isRegionName } from '../config/configuration.ts';
import type { AwsCredentials } from '../config/credentials.ts';
import { BAD_CREDENTIALS, EXPIRED_CREDENTIALS, type Failure, isUnreachable } from '../failure.ts';
import type { Route, Routes } from '../routes.ts';

const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 10_000;
/** A store's Retry-After is honoured only up to this limit, so that a wrong value cannot stall a run for hours. */
const LONGEST_ASKED_PAUSE_MS = 20_000;

/**
 * Returns the pause before a retry. `failures` starts at 1. The pause is random, so that retries do not come in waves.
 */
export function backOffMs(failures: number, retryAfterMs = 0): number {
  const longest = Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** (failures - 1));
  const jittered = longest * (0.25 + 0.75 * Math.random());
  const asked = Math.min(retryAfterMs, LONGEST_ASKED_PAUSE_MS);
  return Math.max(jittered, asked + Math.min(jittered, asked / 10));
}

/** The settings that an attempt was made with. Other requests may have corrected them since. */
export interface AttemptSettings {
  readonly route: Route;
  readonly credentials: AwsCredentials;
  readonly clockOffsetMs: number;
}

/** S3 tolerates a clock that is 15 minutes off, and other stores less. A smaller difference may be network delay. */
const NOTABLE_SKEW_MS = 120_000;
const ATTEMPTS_TO_CONNECT = 3;
const MAX_CONNECT_MS = 8000;
const MAX_FIRST_ANSWER_MS = 40_000;

/** Corrects the region, the clock or the credentials if the failure shows them to be wrong. Returns true if it did. */
export function correctSettings(routes: Routes, bucket: string, settings: AttemptSettings, failure: Failure): boolean {
  const { status = 0, code, region, serverTime = Number.NaN } = failure;
  const { credentialCache } = routes;
  if ([301, 307, 400].includes(status) && region && region !== settings.route.region && isRegionName(region)) {
    routes.move(bucket, settings.route, region);
    return true;
  }
  const offsetMs = serverTime - Date.now();
  const tolerated = code === 'RequestTimeTooSkewed' ? 2000 : NOTABLE_SKEW_MS;
  if ([400, 401, 403].includes(status) && Math.abs(offsetMs - settings.clockOffsetMs) > tolerated) {
    if (credentialCache.clockOffsetMs === settings.clockOffsetMs) credentialCache.clockOffsetMs = offsetMs;
    return true;
  }
  // Some stores answer an expired token as an unknown one.
  if ((settings.credentials.sessionToken ? BAD_CREDENTIALS : EXPIRED_CREDENTIALS).includes(code)) {
    credentialCache.refuse(settings.credentials);
    return true;
  }
  return false;
}

/** An endpoint that has never answered is more likely mistyped than down, and is not worth all the retries. */
export function neverAnswers(route: Route, failure: Failure, failures: number, waitedMs: number): boolean {
  // A hashing thread starts only after the main thread was answered, and the store may be busy with that one's requests.
  if (route.answered || !isMainThread) return false;
  if (isUnreachable(failure)) return failures >= ATTEMPTS_TO_CONNECT || waitedMs > MAX_CONNECT_MS;
  return failure.code === 'Timeout' && failures >= ATTEMPTS_TO_CONNECT && waitedMs > MAX_FIRST_ANSWER_MS;
}
