//! Connects to S3, or a compatible store, as the AWS tools are configured.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use futures::StreamExt;
use ini::Ini;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::path::Path;
use object_store::{BackoffConfig, ClientConfigKey, ObjectStore, RetryConfig};

use super::answers::Connector;
use crate::error::describe;
use crate::runtime::wait;

const DEFAULT_ATTEMPTS: usize = 10;
const CREDENTIALS_HINT: &str = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE";

/// Connects to `bucket` and checks that `prefix` may be listed.
pub fn connect(bucket: &str, prefix: &str) -> Result<Arc<dyn ObjectStore>> {
    let builder = configure()?
        .with_bucket_name(bucket)
        .with_http_connector(Connector);
    let attempts = variable("AWS_MAX_ATTEMPTS").map(|text| text.parse::<usize>());
    let attempts = attempts
        .transpose()
        .context("AWS_MAX_ATTEMPTS is no number")?
        .unwrap_or(DEFAULT_ATTEMPTS);
    let retries = |max_retries, seconds| RetryConfig {
        backoff: BackoffConfig {
            max_backoff: Duration::from_secs(10),
            ..Default::default()
        },
        max_retries,
        retry_timeout: Duration::from_secs(seconds),
    };

    // A wrong setting should be reported at once, not after every retry.
    let impatient = builder.clone().with_retry(retries(3, 2)).build()?;
    let prefix = Path::parse(prefix)?;
    if let Some(Err(error)) = wait(async { impatient.list(Some(&prefix)).next().await }) {
        return Err(explain(bucket, error.into()));
    }
    Ok(Arc::new(
        builder
            .with_retry(retries(attempts.saturating_sub(1), 180))
            .build()?,
    ))
}

fn configure() -> Result<AmazonS3Builder> {
    let mut builder = AmazonS3Builder::from_env();
    let profile = profile()?;
    let unset = |builder: &AmazonS3Builder, key| builder.get_config_value(&key).is_none();

    let mut settings = vec![("region", Key::Region), ("endpoint_url", Key::Endpoint)];
    if unset(&builder, Key::AccessKeyId) {
        if let Some(kind) = [
            "sso_session",
            "sso_start_url",
            "role_arn",
            "credential_process",
        ]
        .into_iter()
        .find(|kind| profile.contains_key(*kind))
        {
            bail!(
                "the AWS profile uses {kind}, which ecglake cannot; \
                 run `eval \"$(aws configure export-credentials --format env)\"` first"
            );
        }
        settings.extend([
            ("aws_access_key_id", Key::AccessKeyId),
            ("aws_secret_access_key", Key::SecretAccessKey),
            ("aws_session_token", Key::Token),
        ]);
    }
    for (name, key) in settings {
        if let Some(value) = profile.get(name).filter(|_| unset(&builder, key)) {
            builder = builder.with_config(key, value);
        }
    }

    let endpoint = builder
        .get_config_value(&Key::S3Endpoint)
        .or(builder.get_config_value(&Key::Endpoint));
    let is_true = |name| variable(name).is_some_and(|value| value.eq_ignore_ascii_case("true"));
    let has_identity = is_true("AWS_SKIP_SIGNATURE")
        || [
            Key::AccessKeyId,
            Key::WebIdentityTokenFile,
            Key::ContainerCredentialsRelativeUri,
            Key::ContainerCredentialsFullUri,
            Key::MetadataEndpoint,
        ]
        .into_iter()
        .any(|key| !unset(&builder, key));
    // What remains is the role of an EC2 instance, which only AWS itself accepts.
    let is_aws = endpoint
        .as_ref()
        .is_none_or(|endpoint| endpoint.contains(".amazonaws.com"));
    if !has_identity && (!is_aws || is_true("AWS_EC2_METADATA_DISABLED")) {
        bail!("no S3 credentials were found; {CREDENTIALS_HINT}");
    }

    if endpoint.is_some_and(|endpoint| endpoint.starts_with("http://"))
        && variable("AWS_ALLOW_HTTP").is_none()
    {
        builder = builder.with_allow_http(true);
    }
    if variable("AWS_TIMEOUT").is_none() {
        // Copying a part within the bucket is one request, and may take a while.
        builder = builder.with_config(Key::Client(ClientConfigKey::Timeout), "120s");
    }
    Ok(builder)
}

/// The chosen profile's settings, from the shared config and credentials files.
fn profile() -> Result<HashMap<String, String>> {
    let chosen = variable("AWS_PROFILE");
    let name = chosen.as_deref().unwrap_or("default");
    let mut settings = HashMap::new();
    for (path_variable, file) in [
        ("AWS_CONFIG_FILE", "config"),
        ("AWS_SHARED_CREDENTIALS_FILE", "credentials"),
    ] {
        let path = variable(path_variable)
            .map(PathBuf::from)
            .or_else(|| Some(std::env::home_dir()?.join(".aws").join(file)));
        let Some(path) = path.filter(|path| path.is_file()) else {
            continue;
        };
        let ini = Ini::load_from_file_noescape(&path)
            .with_context(|| format!("cannot read {}", path.display()))?;
        for section in [format!("profile {name}"), name.to_owned()] {
            let entries = ini
                .section(Some(section))
                .into_iter()
                .flat_map(|section| section.iter());
            settings.extend(entries.map(|(key, value)| (key.to_lowercase(), value.to_owned())));
        }
    }
    if chosen.is_some() && settings.is_empty() {
        bail!(
            "AWS_PROFILE is '{name}', but neither the AWS config file nor the credentials file has that profile"
        );
    }
    Ok(settings)
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn explain(bucket: &str, error: anyhow::Error) -> anyhow::Error {
    let text = describe(&error);
    let says = |words: &[&str]| words.iter().any(|word| text.contains(word));
    if says(&["NoSuchBucket", "404 Not Found"]) {
        anyhow!("the bucket '{bucket}' does not exist")
    } else if says(&["/latest/api/token", "/latest/meta-data"]) {
        anyhow!("no S3 credentials were found; {CREDENTIALS_HINT}")
    } else if says(&[
        "403 Forbidden",
        "401 Unauthorized",
        "ExpiredToken",
        "InvalidToken",
    ]) {
        anyhow!(
            "the credentials were refused for the bucket '{bucket}'; {CREDENTIALS_HINT} ({text})"
        )
    } else if says(&["redirect", "AuthorizationHeaderMalformed"]) {
        anyhow!("the bucket '{bucket}' lies in another region; set AWS_REGION ({text})")
    } else {
        anyhow!(
            "cannot reach the bucket '{bucket}'; check the network and AWS_ENDPOINT_URL ({text})"
        )
    }
}
