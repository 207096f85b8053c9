import { z } from 'zod';
import { BucketsumError } from '../../lib/support/errors.ts';
import { ACCOUNT_ID } from '../account.ts';
import { RESOURCE_TYPES, SIZING } from './resource-types.ts';

type Fields = Readonly<Record<string, unknown>>;

interface Declaration {
  readonly Type: string;
  readonly Properties?: Fields;
  readonly Metadata?: Fields;
  readonly Condition?: string;
  readonly DependsOn?: readonly string[];
}

export interface Template {
  readonly Resources: Readonly<Record<string, Declaration>>;
  readonly Outputs?: Readonly<Record<string, { readonly Value: unknown }>>;
}

export interface Resource {
  readonly id: string;
  readonly type: string;
  readonly name: string;
  readonly arn: string;
  /** Every reference in the properties is resolved. */
  readonly properties: Fields;
  readonly metadata: Fields;
}

/** What the functions of custom resources answered, by logical id. */
export type CustomAttributes = Readonly<Record<string, Readonly<Record<string, string>>>>;

export function unsupported(what: string): BucketsumError {
  return new BucketsumError(`The local stack does not emulate ${what}. Add it under local/, or do without it.`);
}

/** Unknown fields are refused. Ignoring one could make a run succeed here that would fail on AWS. */
export function parseStrictly<T>(schema: z.ZodType<T>, value: unknown, what: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  throw new BucketsumError(`The local stack cannot run ${what}:\n${z.prettifyError(result.error)}`);
}

/** A template's resources and outputs, as they would be once deployed. */
export class Resources {
  readonly outputs: Readonly<Record<string, string>>;
  readonly region: string;
  /** The KMS keys of buckets outside the template, by bucket name. */
  readonly existingBucketKeys: Readonly<Record<string, string>>;
  readonly #template: Template;
  readonly #customAttributes: CustomAttributes | undefined;
  readonly #all: Resource[];

  /** Without `customAttributes`, it shows the template as it is before its custom resources have been created. */
  constructor(
    template: Template,
    region: string,
    existingBucketKeys: Readonly<Record<string, string>> = {},
    customAttributes?: CustomAttributes,
  ) {
    this.#customAttributes = customAttributes;
    this.existingBucketKeys = existingBucketKeys;
    this.#template = template;
    this.region = region;
    this.#all = Object.entries(template.Resources).map(([id, { Type, Properties, Metadata, Condition }]) => {
      if (Condition && Type !== 'AWS::CDK::Metadata') throw unsupported(`the Condition of ${id}`);
      const { name, arn } = this.#identify(id);
      return { id, type: Type, name, arn, properties: this.#resolveFields(Properties ?? {}), metadata: Metadata ?? {} };
    });
    this.outputs = Object.fromEntries(
      Object.entries(template.Outputs ?? {}).map(([name, { Value }]) => [name, String(this.#resolve(Value))]),
    );
  }

  ofType(type: string): Resource[] {
    return this.#all.filter((resource) => resource.type === type);
  }

  byArn(arn: string): Resource {
    const found = this.#all.find((resource) => resource.arn === arn);
    if (!found) throw unsupported(`${arn}, which is outside the template`);
    return found;
  }

  /** Returns the ids of the resources that CloudFormation finishes before it begins this one. */
  createdBefore(id: string, found = new Set<string>()): Set<string> {
    const { Properties = {}, DependsOn = [] } = this.#template.Resources[id] ?? {};
    const references = JSON.stringify(Properties).matchAll(/"(?:Ref":|Fn::GetAtt":\[)"(\w+)"/g);
    for (const other of [...DependsOn, ...[...references].flatMap(([, name]) => name ?? [])]) {
      if (!found.has(other)) this.createdBefore(other, found.add(other));
    }
    return found;
  }

  #identify(id: string): { name: string; arn: string; ref: string; attributes: Record<string, string> } {
    const declaration = this.#template.Resources[id];
    const type = RESOURCE_TYPES[declaration?.Type ?? ''];
    if (!declaration || !type) throw unsupported(`${id} (${declaration?.Type ?? 'not a resource'})`);
    const generated = declaration.Type === 'AWS::S3::Bucket' ? id.toLowerCase().slice(-63) : id;
    const name = String(this.#resolve(declaration.Properties?.[type.nameProperty ?? ''] ?? generated));
    const arn = type.arn(name, this.region);
    const attributes = { Arn: arn, ...(type.nameAttribute && { [type.nameAttribute]: name }) };
    return { name, arn, ref: type.ref?.(name, arn) ?? name, attributes };
  }

  #resolveFields(fields: object): Fields {
    return Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, this.#resolve(value)]));
  }

  #resolve(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map((item) => this.#resolve(item));
    const fields = this.#resolveFields(value);
    const intrinsic = Object.keys(fields).find((name) => name === 'Ref' || name.startsWith('Fn::'));
    return intrinsic ? this.#evaluate(intrinsic, fields[intrinsic]) : fields;
  }

  #evaluate(intrinsic: string, argument: unknown): unknown {
    const [first, second] = Array.isArray(argument) ? argument : [argument];
    switch (intrinsic) {
      case 'Ref':
        return this.#pseudoParameter(first) ?? this.#identify(first).ref;
      case 'Fn::GetAtt': {
        if (!this.#customAttributes && this.#template.Resources[first]?.Type === SIZING) return '';
        const attribute = (this.#customAttributes?.[first] ?? this.#identify(first).attributes)[second];
        if (attribute === undefined) throw unsupported(`the attribute ${second} of ${first}`);
        return attribute;
      }
      case 'Fn::GetAZs':
        return [`${this.region}a`];
      case 'Fn::Join':
        return second.join(first);
      case 'Fn::Select':
        return second[first];
      case 'Fn::Split':
        return second.split(first);
      case 'Fn::Sub':
        if (second) throw unsupported('Fn::Sub with variables');
        return String(first).replace(/\$\{(.+?)\}/g, (_, name) => String(this.#evaluate('Ref', name)));
      default:
        throw unsupported(intrinsic);
    }
  }

  #pseudoParameter(name: string): string | undefined {
    return {
      'AWS::AccountId': ACCOUNT_ID,
      'AWS::Partition': 'aws',
      'AWS::Region': this.region,
      'AWS::StackName': 'Local',
      'AWS::URLSuffix': 'amazonaws.com',
    }[name];
  }
}
