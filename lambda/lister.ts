import { type ListState, listStep } from '../lib/workflow/list-step.ts';
import { noteListingFailure } from '../lib/workflow/listing-failure.ts';
import { handlerOf } from '../lib/workflow/runtime/handler.ts';

export const handler = handlerOf(async (workflow, state: ListState, secondsLeft) => {
  try {
    return await listStep(workflow, state, secondsLeft);
  } catch (error) {
    await noteListingFailure(workflow, state, error);
    throw error;
  }
});
