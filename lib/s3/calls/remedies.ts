import { isRegionName } from '../config/configuration.ts';
import type { AwsCredentials } from '../config/identity.ts';
import { BAD_CREDENTIALS, EXPIRED_CREDENTIALS, type Failure, isUnreachable } from '../failure.ts';
import type { Route, Routes } from '../routes.ts';

/** What an attempt was made with. Other calls may have corrected any of it since. */
export interface Premises {
  readonly route: Route;
  readonly credentials: AwsCredentials;
  readonly clockOffsetMs: number;
}

/** S3 tolerates 15 minutes, other stores less. Below this, a difference may be the reply's time on its way. */
const NOTABLE_SKEW_MS = 120_000;
const ATTEMPTS_TO_CONNECT = 3;
const PATIENCE_TO_CONNECT_MS = 8000;
const PATIENCE_FOR_FIRST_ANSWER_MS = 40_000;

/** Corrects the premise that a failure shows to be wrong, if any, and says whether to try again at once. */
export function remedy(routes: Routes, bucket: string, premises: Premises, failure: Failure): boolean {
  const { status = 0, code, region, serverTime = Number.NaN } = failure;
  const { identity } = routes;
  if ([301, 307, 400].includes(status) && region && region !== premises.route.region && isRegionName(region)) {
    routes.move(bucket, premises.route, region);
    return true;
  }
  const offsetMs = serverTime - Date.now();
  const tolerated = code === 'RequestTimeTooSkewed' ? 2000 : NOTABLE_SKEW_MS;
  if ([400, 401, 403].includes(status) && Math.abs(offsetMs - premises.clockOffsetMs) > tolerated) {
    if (identity.clockOffsetMs === premises.clockOffsetMs) identity.clockOffsetMs = offsetMs;
    return true;
  }
  // Some stores answer an expired token as an unknown one.
  if ((premises.credentials.sessionToken ? BAD_CREDENTIALS : EXPIRED_CREDENTIALS).includes(code)) {
    identity.refuse(premises.credentials);
    return true;
  }
  return false;
}

/** An endpoint that has never answered is more likely mistyped than down, and is not worth all the retries. */
export function neverAnswers(route: Route, failure: Failure, failures: number, waitedMs: number): boolean {
  if (route.answered) return false;
  if (isUnreachable(failure)) return failures >= ATTEMPTS_TO_CONNECT || waitedMs > PATIENCE_TO_CONNECT_MS;
  return failure.code === 'Timeout' && failures >= ATTEMPTS_TO_CONNECT && waitedMs > PATIENCE_FOR_FIRST_ANSWER_MS;
}
