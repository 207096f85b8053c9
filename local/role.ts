import { z } from 'zod';
import { ACCOUNT_ID } from './account.ts';
import { keyPermissions, keysByResource } from './kms/key-use.ts';
import { parseStrictly, type Resource, type Resources } from './template/resources.ts';

export interface Permission {
  readonly action: string;
  readonly resource: string;
  /** Condition keys of this request, in lower case. */
  readonly context?: Readonly<Record<string, string | undefined>>;
  /** These are needed too, on the KMS key of the bucket or queue, if it has one. */
  readonly keyActions?: readonly string[];
}

/** Loopback stands in for TLS. */
const EVERY_REQUEST: Record<string, string> = {
  'aws:securetransport': 'true',
  'aws:resourceaccount': ACCOUNT_ID,
  's3:resourceaccount': ACCOUNT_ID,
};
/** The last two belong to services that are never called here. */
const CONDITION_KEYS = [
  ...Object.keys(EVERY_REQUEST),
  's3:prefix',
  's3:delimiter',
  'kms:viaservice',
  'kms:calleraccount',
  'cloudwatch:namespace',
];
const LOGS_ONLY_POLICY = /:policy\/service-role\/AWSLambdaBasicExecutionRole$/;

const text = z.union([z.string(), z.boolean()]).transform(String);
const texts = z.union([text.transform((one) => [one]), z.array(text)]);
const conditionKey = z.string().refine((key) => CONDITION_KEYS.includes(key.toLowerCase()));
const statementSchema = z.strictObject({
  Sid: z.string().optional(),
  Effect: z.enum(['Allow', 'Deny']),
  Action: texts,
  Resource: texts,
  Condition: z.partialRecord(z.enum(['StringEquals', 'StringLike', 'Bool']), z.record(conditionKey, texts)).default({}),
});
const policySchema = z.object({ PolicyDocument: z.object({ Statement: z.array(statementSchema) }) });
const roleSchema = z.object({
  Policies: z.array(policySchema).default([]),
  ManagedPolicyArns: z.array(z.string()).default([]),
  PermissionsBoundary: z.string().optional(),
});

interface Rule {
  readonly allows: boolean;
  readonly covers: (permission: Permission) => boolean;
}

function wildcards(patterns: string[], flags = ''): RegExp {
  const sources = patterns.map((pattern) =>
    pattern
      .replace(/[\\^$.+()[\]{}|]/g, '\\$&')
      .replaceAll('?', '.')
      .replaceAll('*', '.*'),
  );
  return new RegExp(`^(?:${sources.join('|')})$`, `s${flags}`);
}

function conditionOf(operator: string, key: string, values: string[]): (permission: Permission) => boolean {
  const name = key.toLowerCase();
  const pattern = wildcards(values);
  return ({ context }) => {
    const value = context?.[name] ?? EVERY_REQUEST[name];
    return value !== undefined && (operator === 'StringLike' ? pattern.test(value) : values.includes(value));
  };
}

function ruleOf(statement: z.output<typeof statementSchema>): Rule {
  const actions = wildcards(statement.Action, 'i');
  const resources = wildcards(statement.Resource);
  const conditions = Object.entries(statement.Condition).flatMap(([operator, tests]) =>
    Object.entries(tests).map(([key, values]) => conditionOf(operator, key, values)),
  );
  return {
    allows: statement.Effect === 'Allow',
    covers: (permission) =>
      actions.test(permission.action) &&
      resources.test(permission.resource) &&
      conditions.every((holds) => holds(permission)),
  };
}

function attachedPolicies(resources: Resources, role: Resource, managedArns: string[]): Resource[] {
  const namesRole = ({ properties: { Roles } }: Resource): boolean => Array.isArray(Roles) && Roles.includes(role.name);
  return [
    ...[...resources.ofType('AWS::IAM::Policy'), ...resources.ofType('AWS::IAM::ManagedPolicy')].filter(namesRole),
    ...managedArns.filter((arn) => !LOGS_ONLY_POLICY.test(arn)).map((arn) => resources.byArn(arn)),
  ];
}

function rulesOf({ PolicyDocument }: z.output<typeof policySchema>): Rule[] {
  return PolicyDocument.Statement.map(ruleOf);
}

function permits(rules: readonly Rule[], permission: Permission): boolean {
  const covering = rules.filter(({ covers }) => covers(permission));
  return covering.length > 0 && covering.every(({ allows }) => allows);
}

/** An IAM role of the template, with all of its identity policies and its permissions boundary. */
export class Role {
  /** The resources that hold the role's identity policies. */
  readonly policies: readonly Resource[];
  readonly #arn: string;
  readonly #rules: Rule[];
  readonly #boundary: Rule[] | undefined;
  readonly #withKey: (permission: Permission) => Permission[];

  constructor(resources: Resources, arn: string) {
    const role = resources.byArn(arn);
    const { Policies, ManagedPolicyArns, PermissionsBoundary } = parseStrictly(roleSchema, role.properties, role.id);
    const read = ({ id, properties }: Resource): Rule[] => rulesOf(parseStrictly(policySchema, properties, id));
    const keys = keysByResource(resources);
    this.policies = attachedPolicies(resources, role, ManagedPolicyArns);
    this.#arn = arn;
    this.#rules = [...Policies.flatMap(rulesOf), ...this.policies.flatMap(read)];
    this.#boundary = PermissionsBoundary ? read(resources.byArn(PermissionsBoundary)) : undefined;
    this.#withKey = (permission) => [permission, ...keyPermissions(keys, resources.region, permission)];
  }

  /** Returns the reason why the role may not do all of this, or undefined if it may. */
  refusal(...permissions: readonly Permission[]): string | undefined {
    const refused = permissions
      .flatMap(this.#withKey)
      .find((one) => !permits(this.#rules, one) || (this.#boundary && !permits(this.#boundary, one)));
    return refused && `${this.#arn} is not authorized to perform: ${refused.action} on resource: ${refused.resource}`;
  }
}
