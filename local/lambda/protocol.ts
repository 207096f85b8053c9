/** What a sandbox's thread is started with. */
export interface RuntimeSettings {
  readonly moduleUrl: string;
  readonly exportName: string;
  readonly functionArn: string;
  readonly clockOffset: BigInt64Array;
}

export interface RuntimeRequest {
  readonly payload: string;
  readonly requestId: string;
  readonly deadline: number;
}

export type RuntimeMessage =
  | { readonly kind: 'ready' }
  | { readonly kind: 'output'; readonly text: string }
  | { readonly kind: 'result'; readonly payload: string }
  | { readonly kind: 'error'; readonly errorType: string; readonly errorMessage: string; readonly trace: string[] };
